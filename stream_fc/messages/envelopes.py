"""The messages of Telegraf, OpenTelemetry, Kafka Connect and Debezium, as plain readings."""

from collections.abc import Collection, Iterator
from typing import Any

from stream_fc.messages.fields import counts_rows, named_paths
from stream_fc.messages.paths import root_of
from stream_fc.messages.payloads import Document, UnreadableError, cell_text
from stream_fc.options import InputOptions
from stream_fc.parsing.labels import label_set

# What a change did to its row: Debezium's `op`, as its flattening transform names it.
OPERATION = "__op"
_CONNECT = frozenset(("schema", "payload"))
_DEBEZIUM = frozenset(("after", "op"))
_TELEGRAF = frozenset(("fields", "name"))
_OTLP = "resourceMetrics"
_OTLP_KINDS = ("gauge", "sum", "histogram", "exponentialHistogram", "summary")
_CUMULATIVE = (2, "AGGREGATION_TEMPORALITY_CUMULATIVE")
_NO_RECORDED_VALUE = 1


def may_be_envelope(names: Collection[str]) -> bool:
    shapes = (_CONNECT, _DEBEZIUM, _TELEGRAF)
    return _OTLP in names or any(shape.issubset(names) for shape in shapes)


def is_deletion(document: Document) -> bool:
    return document.get(OPERATION) == "d" or document.get("__deleted") in (True, "true")


def unwrap(document: Document, options: InputOptions) -> list[Document]:
    """The readings in a message. An envelope that `options` reaches into is kept around them."""
    if not may_be_envelope(document):
        return [document]
    reached = {root_of(path, tuple(document)) for path in named_paths(options)}
    if _OTLP in document and _OTLP not in reached:
        try:
            return list(_otlp(document))
        except (AttributeError, LookupError, TypeError):
            raise UnreadableError("not the metrics of OTLP's JSON encoding") from None
    if _CONNECT.issuperset(document) and type(payload := document["payload"]) is dict:
        if "payload" not in reached:
            return [_change(payload, options)]
        changed = _change(payload, options, keep=True)
        return [document | {"payload": changed, OPERATION: changed.get(OPERATION)}]
    is_telegraf = "name" in document and type(document.get("fields")) is dict
    tells_fields_apart = not options.key or {"field", "series"} & {*options.key}
    if is_telegraf and tells_fields_apart and not options.value and not counts_rows(options):
        return [document] if "value" in document else list(_telegraf(document))
    return [_change(document, options)]


def _change(event: Document, options: InputOptions, *, keep: bool = False) -> Document:
    """The row of a Debezium event: as it is now or, if it was deleted, as it was."""
    if not _DEBEZIUM.issubset(event):
        return event
    row = event["after"] or event.get("before")
    if type(row) is not dict:
        return event
    reached = {root_of(path, tuple(event)) for path in named_paths(options)}
    envelope = {
        name: value
        for name, value in (event | {"after": row}).items()
        if keep or (name in reached and name not in row) or (reached & {"after", "before"})
    }
    return (envelope if keep or "after" in envelope else envelope | row) | {OPERATION: event["op"]}


def _telegraf(metric: Document) -> Iterator[Document]:
    """A series for each field, named as Telegraf names it for Prometheus."""
    tags = metric.get("tags") if type(metric.get("tags")) is dict else None
    labels = {name: cell_text(value) or "" for name, value in (tags or {}).items()}
    shared = {name: value for name, value in metric.items() if name != "fields"}
    for field, value in metric["fields"].items():
        series = label_set(f"{metric['name']}_{field}", labels)
        yield {**shared, "series": series, "field": field, "value": value}


def _otlp(request: Document) -> Iterator[Document]:
    for resource in request[_OTLP]:
        shared = _attributes(resource.get("resource", {}))
        # These describe the library that reports, and change with each upgrade of it.
        shared = {name: text for name, text in shared.items() if not name.startswith("telemetry.")}
        for scope in resource.get("scopeMetrics", ()):
            for metric in scope.get("metrics", ()):
                yield from _data_points(metric, shared)


def _data_points(metric: Document, shared: dict[str, str]) -> Iterator[Document]:
    """A distribution gives its count and its sum. A default value may be left out of the JSON."""
    kind = next((kind for kind in _OTLP_KINDS if kind in metric), "")
    data = metric[kind]
    cumulative = kind == "summary" or data.get("aggregationTemporality") in _CUMULATIVE
    counter = cumulative and (kind != "sum" or bool(data.get("isMonotonic")))
    for point in data.get("dataPoints", ()):
        attributes = shared | _attributes(point)
        if kind in ("gauge", "sum"):
            values = {"": point.get("asDouble", point.get("asInt"))}
        else:
            values = {".count": point.get("count", 0), ".sum": point.get("sum")}
        for suffix, value in values.items():
            name = metric["name"] + suffix
            yield {
                "series": label_set(name, attributes),
                "time": point.get("timeUnixNano"),
                "value": None if point.get("flags", 0) & _NO_RECORDED_VALUE else value,
                "name": name,
                "attributes": attributes,
                "counter": counter,
            }


def _attributes(owner: Document) -> dict[str, str]:
    def text(value: dict[str, Any]) -> str:
        return cell_text(next(iter(value.values()), None)) or ""

    pairs = owner.get("attributes", ())
    return {str(pair["key"]): text(pair.get("value", {})) for pair in pairs}
