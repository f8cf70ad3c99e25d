"""Answers of Prometheus' `query_range` and `query`."""

from typing import Any

from stream_fc.errors import InputError
from stream_fc.parsing.keys import series_name
from stream_fc.parsing.labels import label_set

LABEL_SET = "label_set"
_OWN = ("series", "time", "value", LABEL_SET)


def is_prometheus(document: dict[str, Any]) -> bool:
    data = document.get("data", document)
    return (isinstance(data, dict) and "resultType" in data) or "errorType" in document


def warnings_of(document: dict[str, Any]) -> tuple[str, ...]:
    """What the server said of its own answer, such as that part of the data is missing."""
    warnings = document.get("warnings")
    found = [f"{text!r:.200}" for text in warnings] if isinstance(warnings, list) else []
    found += ["the answer is partial"] * (document.get("isPartial") is True)
    return tuple(f"Prometheus reported: {text}" for text in found)


def samples(document: dict[str, Any]) -> list[dict[str, Any]]:
    """A row for each sample. `series` holds the labels that differ between the results.

    `label_set` holds all of a result's own labels, as the live source names it.
    """
    if "errorType" in document:
        raise InputError(f"Prometheus answered with an error: {document.get('error')!r:.200}")
    try:
        results = document.get("data", document)["result"]
        labels = [dict(result["metric"]) for result in results]
        names = sorted({name for each in labels for name in each})
        varying = [name for name in names if len({each.get(name) for each in labels}) > 1]
        rows = []
        for result, each in zip(results, labels, strict=True):
            series = _name(each, varying or names)
            columns = {name: each.get(name) for name in names if name not in _OWN}
            columns[LABEL_SET] = label_set(each.pop("__name__", "value"), each)
            for time, value in result["values"] if "values" in result else [result["value"]]:
                rows.append({"series": series, "time": time, "value": value, **columns})
    except (KeyError, TypeError, ValueError):
        raise InputError("it is not a Prometheus answer with a matrix of numbers") from None
    return rows


def _name(labels: dict[str, str], names: list[str]) -> str:
    parts = [labels[n] if n == "__name__" else f"{n}={labels[n]}" for n in names if n in labels]
    return series_name(parts) or "value"
