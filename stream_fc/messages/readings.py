"""Finds the readings in messages, one message at a time."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from stream_fc.engine.event_ids import DELETED, FILTERED
from stream_fc.messages.batches import holds_readings, lists_in, skipped_items, split_list
from stream_fc.messages.envelopes import OPERATION, is_deletion, unwrap
from stream_fc.messages.fields import AmbiguousError, Layout, find_layout, named_paths
from stream_fc.messages.filters import Filter
from stream_fc.messages.options import MessageOptions
from stream_fc.messages.paths import RECORD_FIELDS, Getter, required
from stream_fc.messages.payloads import Document, UnreadableError, cell_text
from stream_fc.options import InputOptions
from stream_fc.parsing.column_names import names_the_time
from stream_fc.parsing.labels import label_set

log = logging.getLogger(__name__)

NESTED = frozenset((dict, list))
_LAYOUTS_KEPT = 256
_MAX_LOGGED = 8
# OTLP has four lists, one within another.
_MAX_NESTING = 6


@dataclass(slots=True)
class Reading:
    """What became of one reading: it has `cells`, or a `problem`, or a `removal` of an event.

    `part` is the reading itself, if its message holds others too.
    """

    message: int
    part: Any = None
    cells: list[Any] | None = None
    problem: str | None = None
    id: str | None = None
    removal: str | None = None
    unused: dict[str, Any] | None = None


@dataclass
class Findings:
    """`ambiguity` is the first problem that only the configuration can settle."""

    readings: list[Reading] = field(default_factory=list)
    filtered: int = 0
    layout: Layout | None = None
    ambiguity: str | None = None


class ReadingFinder:
    """Opens envelopes and lists, applies the filter, and takes each reading's cells.

    Attributes:
        layouts: How messages have been read so far, in words.
    """

    def __init__(self, options: InputOptions, messages: MessageOptions, *, quiet: bool) -> None:
        self.layouts: list[str] = []
        self._warnings: list[str] = []
        self._quiet = quiet
        self.layout = lru_cache(_LAYOUTS_KEPT)(self._find_layout)
        self._options, self._ids, self._filter = options, messages.id, Filter(messages)
        self._id_getters = lru_cache(_LAYOUTS_KEPT)(self._find_id_getters)
        self._paths = named_paths(options)
        self.other_paths = [*messages.id, *self._filter.paths]
        # The envelope must stay in reach of these paths too.
        self._reach = options.model_copy(
            update={"regressor": (*options.regressor, *self.other_paths)}
        )
        self._indexed = any(
            step.lstrip("-").isdecimal() for path in self._paths for step in path.split(".")[1:]
        )
        times = len(options.time) or 1
        self.keys = slice(times, times + (len(options.key) or 1))

    def needs_each_message(self, first: Document) -> bool:
        """Whether messages like this one cannot simply be taken a field at a time."""
        picks_items = self._indexed and any(lists_in(first))
        return bool(self.other_paths) or picks_items or OPERATION in first

    def add(self, found: Findings, message: int, content: Any, record: Document) -> None:
        """Add a message's readings. `record` has its key and timestamp, if any."""
        if content is None:
            # Debezium follows each deletion with a null payload, for the topic's compaction.
            found.filtered += 1
        elif type(content) is list:
            self._add_items(found, message, content, record, 0)
        else:
            self._add(found, Reading(message), content, record, 0)

    def warn_of_lists(self, document: Document) -> None:
        for steps, items in lists_in(document):
            named = any(path.partition(".")[0] == steps[0] for path in self._paths)
            first = items[0] if type(items[0]) is dict else ()
            if not named and any(name == "value" or names_the_time(name) for name in first):
                path = ".".join(steps)
                self._warn(
                    f"the list {path!r} is not read; if it holds the readings, give input.time "
                    f"and input.value as paths into it, such as {path}.value"
                )

    def warn_of_empty_keys(self, keys: Sequence[Sequence[Any]]) -> None:
        for path, cells in zip(self._options.key, keys, strict=False):
            if len(keys) > 1 and None in cells:
                self._warn(f"a message has no {path!r}, so that part of its series' name is empty")

    def _add_items(
        self, found: Findings, message: int, items: list[Any], record: Document, depth: int
    ) -> None:
        if not items:
            found.readings.append(Reading(message, problem="the message holds no readings"))
        for item in items:
            reading = Reading(message, item)
            if type(item) is list:
                item = {f"column{at}": cell for at, cell in enumerate(item, 1)}
            if type(item) is dict:
                self._add(found, reading, item, record, depth)
            else:
                reading.problem = "not a JSON object"
                found.readings.append(reading)

    def _add(
        self, found: Findings, reading: Reading, document: Document, record: Document, depth: int
    ) -> None:
        try:
            opened = [document] if depth < 0 else unwrap(document, self._reach)
            if len(opened) != 1:
                self._add_items(found, reading.message, opened, record, -1)
                return
            document = opened[0]
            whole = document | record if record else document
            try:
                self._take(found, reading, whole)
            except UnreadableError:
                may_split = 0 <= depth < _MAX_NESTING
                if may_split and (items := split_list(document, self._paths)):
                    self._add_items(found, reading.message, items, record, depth + 1)
                elif self._filter.passes(whole):
                    raise
                else:
                    found.filtered += 1
        except UnreadableError as error:
            reading.problem = str(error)
            found.readings.append(reading)
            if isinstance(error, AmbiguousError):
                found.ambiguity = found.ambiguity or str(error)

    def _take(self, found: Findings, reading: Reading, document: Document) -> None:
        deleted, operation = is_deletion(document), document.pop(OPERATION, None)
        if deleted and self._ids:
            # Its other fields may be null, so the filter cannot judge it.
            reading.id, reading.removal = self._id(document), DELETED
            found.readings.append(reading)
            return
        if deleted:
            raise UnreadableError("a deletion, which needs messages.id to find its event")
        layout = self.layout(tuple(document))
        cells = [get(document) for get in layout.getters]
        if not NESTED.isdisjoint(map(type, cells)):
            self._flatten(cells)
        if not self._filter.passes(document):
            found.filtered += 1
            if self._ids and operation == "u":
                # The row may have passed the filter before this change.
                reading.id, reading.removal = self._id(document), FILTERED
                found.readings.append(reading)
            return
        reading.id = self._id(document) if self._ids else None
        reading.cells = cells
        if layout.unused:
            reading.unused = {name: document[name] for name in layout.unused}
        found.readings.append(reading)
        if found.layout is None:
            found.layout = layout
            self.warn_of_lists(document)
        self._check(found, reading, document, operation)

    def _check(self, found: Findings, reading: Reading, document: Document, operation: Any) -> None:
        options = self._options
        if operation == "u" and options.aggregate and not self._ids:
            self._warn("an update of a row counts as a new event; set messages.id to replace it")
        if document.get("counter") is True and "attributes" in document and not options.cumulative:
            self._warn("a metric is a running total; set input.counter, or exclude counter = true")
        if self._indexed and (skipped := skipped_items(document, self._paths)):
            # Items with times of their own are readings. Others may be mere details.
            if skipped_items(document, options.time):
                found.readings.append(Reading(reading.message, reading.part, problem=skipped))
            else:
                self._warn(skipped)

    def _flatten(self, cells: list[Any]) -> None:
        """Turn each map of labels among the keys into text."""
        keys = range(self.keys.start, self.keys.stop)
        for at, cell in enumerate(cells):
            if at in keys and type(cell) in NESTED:
                cells[at] = _labels_text(cell)
            elif holds_readings(cell) or (at < keys.start and type(cell) is list):
                raise UnreadableError("a list is not a number or a time; give a path into it")

    def _id(self, document: Document) -> str:
        cells = [get(document) for get in self._id_getters(tuple(document))]
        if any(cell is None or cell == "" for cell in cells):
            raise UnreadableError("the event's id is empty")
        return "\0".join(cell_text(cell) or "" for cell in cells)

    def _find_id_getters(self, names: tuple[str, ...]) -> list[Getter]:
        return [required(path, names) for path in self._ids]

    def _find_layout(self, names: tuple[str, ...]) -> Layout:
        own_ids = [path for path in self._ids if path not in RECORD_FIELDS]
        layout = find_layout(names, self._options, own_ids)
        if self._is_first_mention(self.layouts, layout.description):
            log.info("reading %s", layout.description)
        return layout

    def _warn(self, text: str) -> None:
        if self._is_first_mention(self._warnings, text):
            log.warning("%s", text)

    def _is_first_mention(self, logged: list[str], text: str) -> bool:
        if self._quiet or text in logged or len(logged) >= _MAX_LOGGED:
            return False
        logged.append(text)
        return True


def _labels_text(labels: Any) -> str:
    """A map of nothing but numbers holds measurements, and would make a series of each message."""
    kinds = set(map(type, labels.values())) if type(labels) is dict else {list}
    if kinds & NESTED or (kinds and str not in kinds):
        raise UnreadableError(
            "the key is not a single value or a map of labels; give a path into it"
        )
    texts = {name: cell_text(value) or "" for name, value in labels.items()}
    return label_set(texts.pop("__name__", ""), texts)
