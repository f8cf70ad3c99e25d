"""The results of PromQL queries, a period at a time, beginning with their history."""

import logging
import re
import time
from datetime import UTC, datetime
from operator import itemgetter
from typing import Self

import msgspec
from pydantic import Field, model_validator

from stream_fc.errors import InputError, UnavailableError
from stream_fc.http_client import EndpointOptions
from stream_fc.messages.batch import Messages, Unreadable
from stream_fc.options import InputOptions, Length, Period
from stream_fc.parsing.labels import label_set
from stream_fc.plugins.source import Batch, Position, ReadProgress, Source, SourceOptions
from stream_fc.timeline.durations import Duration

from .api import Answer, QueryApi, QueryError, Result

log = logging.getLogger(__name__)

# Prometheus refuses more than 11,000 points for a series.
_MAX_STEPS = 10_000
_FIRST_STEPS, _GROWTH = 16, 4
_TRIES = 3
# Prometheus' default retention, which holds two weekly cycles.
_HISTORY_MS = 15 * 86_400_000
_MIN_HISTORY_STEPS, _MAX_HISTORY_STEPS = 800, 21_600
_DELAY_MS = 30_000
# Prometheus' default scrape interval.
_MAX_AGE_MS = 60_000
_CLOCK_SECONDS = 1.0
_NAME = r"[A-Za-z_:][A-Za-z0-9_:]*"
_SELECTOR = re.compile(rf"""\s*{_NAME}\s*(\{{([^{{}}"'`]|"([^"\\]|\\.)*"|'[^']*')*\}})?\s*""")


class PrometheusSourceOptions(EndpointOptions, SourceOptions):
    """Polls PromQL queries at `input.every`."""

    timeout: Period = Field("1m", description="How long to wait for an answer")
    query: str | None = Field(None, min_length=1, description="A PromQL expression")
    queries: dict[str, str] = Field({}, description="Several expressions, by the names to use")
    history: Length | None = Field(
        None,
        description="How far back a new query starts; by default 15d, but 800 to 21,600 periods",
    )
    delay: Length | None = Field(
        None,
        description="How long to wait for a period's scrapes; by default 30s, or two periods if "
        "that is less",
    )
    max_age: Period | None = Field(
        None,
        description="For a bare metric, the age at which a sample counts as missing; by default "
        "one period, and at least 1m",
    )

    @model_validator(mode="after")
    def _query_or_queries(self) -> Self:
        if bool(self.query) == bool(self.queries):
            raise InputError("give either query or queries")
        for name in self.queries:
            if not re.fullmatch(_NAME, name):
                raise InputError(f"queries: {name!r} is not a metric name; use letters, digits, _")
        for name in ("history", "delay", "max_age"):
            length = Duration.parse(getattr(self, name) or "0")
            if length.count and not length.unit:
                raise InputError(f"{name}: give it a unit, as in 30s or 7d")
        return self


class Cursor(msgspec.Struct):
    """A query's next time to read, and its first time that is not history, in milliseconds."""

    next: int
    live: int


class PrometheusSource(Source):
    """Reads whichever query is furthest behind. Times are multiples of the period."""

    Options = PrometheusSourceOptions

    def __init__(self, options: PrometheusSourceOptions) -> None:
        self._options = options
        self._api = QueryApi(options)
        self._queries = options.queries or {"": options.query or ""}
        self._step = 0
        self._with_labels = False
        self._cursors: dict[str, Cursor] = {}
        self._steps = dict.fromkeys(self._queries, _FIRST_STEPS)
        self._max_steps = dict.fromkeys(self._queries, _MAX_STEPS)
        self._failures = dict.fromkeys(self._queries, 0)
        self._latest: int | None = None
        self._next_look = 0.0
        self._advice: set[str] = set()

    def use_input(self, options: InputOptions) -> None:
        every = Duration.parse(options.every or "1")
        if every.unit in ("", "mo", "q", "y") or every.seconds < 0.001:
            raise InputError("input.every: a prometheus source needs a fixed period, such as 1m")
        self._step = _milliseconds(str(every), 0)
        self._with_labels = bool(options.key)

    def seek(self, partition: int, position: Position | None) -> None:
        try:
            saved = msgspec.convert(position["queries"] if position else {}, dict[str, Cursor])
        except (KeyError, msgspec.ValidationError):
            raise InputError(
                "the saved position is not that of a prometheus source; use another state.path"
            ) from None
        self._cursors = {name: saved[name] for name in self._queries if name in saved}
        self._latest = None

    def poll(self, timeout: float, limit: int) -> list[Batch]:
        if self._latest is None:
            self._begin()
        elif not self._lag() and time.monotonic() >= self._next_look:
            self._latest = max(self._latest, self._latest_complete())
        if not self._lag():
            time.sleep(min(timeout, max(self._next_look - time.monotonic(), 0)))
            return []
        return self._read(min(self._cursors, key=lambda name: self._cursors[name].next), limit)

    def standing(self, partition: int) -> ReadProgress:
        if self._latest is None:
            return ReadProgress()
        if lag := self._lag():
            return ReadProgress(lag)
        unread = min((self._latest + self._step) / 1_000, time.time())
        return ReadProgress(0, datetime.fromtimestamp(unread, UTC))

    def _begin(self) -> None:
        """Try each query, so that a mistake in one is not taken for a passing failure."""
        latest, step = self._latest_complete(), self._step
        usual = min(max(_HISTORY_MS, _MIN_HISTORY_STEPS * step), _MAX_HISTORY_STEPS * step)
        first = max(latest - _milliseconds(self._options.history, usual) // step * step, 0)
        for name, query in self._queries.items():
            try:
                self._api.range(query, latest, latest, step)
            except QueryError as error:
                raise InputError(f"{_option(name)}: {error}") from None
            self._cursors.setdefault(name, Cursor(first, latest))
        self._latest = latest

    def _latest_complete(self) -> int:
        """The latest time to read, by the earlier of the server's clock and ours."""
        delay = _milliseconds(self._options.delay, min(_DELAY_MS, 2 * self._step))
        now = min(self._api.now(), round(time.time() * 1_000)) - delay
        wait = (self._step - now % self._step) / 1_000
        self._next_look = time.monotonic() + max(wait, min(_CLOCK_SECONDS, self._step / 2_000))
        return now - now % self._step

    def _lag(self) -> int:
        assert self._latest is not None
        end = self._latest + self._step
        return sum(max(end - each.next, 0) // self._step for each in self._cursors.values())

    def _read(self, name: str, limit: int) -> list[Batch]:
        assert self._latest is not None
        cursor, step = self._cursors[name], self._step
        history = cursor.next < cursor.live
        end = min(cursor.live - step, self._latest) if history else self._latest
        last = min(cursor.next + (self._steps[name] - 1) * step, end)
        steps = (last - cursor.next) // step + 1
        try:
            answer = self._api.range(self._expression(name), cursor.next, last, step)
        except UnavailableError as error:
            # Too many samples, or a timeout: a shorter range may succeed.
            self._steps[name] = max(steps // 2, 1)
            if not isinstance(error, QueryError):
                raise
            if steps > 1:
                self._max_steps[name] = self._steps[name]
                return []
            self._try_again(name, str(error))
            query, reason = self._queries[name].encode(), f"the query failed: {error}"
            batches: list[Messages] = [Unreadable(_origin(name), [last], [query], reason=reason)]
            lost = True
        else:
            lost = self._heed_warnings(name, answer)
            batches = self._messages(name, answer.result(list[Result]))
            fitting = limit * steps // max(len(batches[0]), 1)
            self._steps[name] = max(min(fitting, _GROWTH * steps, self._max_steps[name]), 1)
            # The server's limit may have been met only in passing.
            self._max_steps[name] = min(self._max_steps[name] * 17 // 16 + 1, _MAX_STEPS)
        self._cursors[name] = Cursor(last + step, cursor.live)
        position = {"queries": msgspec.to_builtins(self._cursors)}
        return [Batch(0, messages, position, lost, history) for messages in batches]

    def _expression(self, name: str) -> str:
        """Without a stale marker, Prometheus repeats a series' last sample for five minutes."""
        query = self._queries[name]
        if not _SELECTOR.fullmatch(query) or query.strip().lower() in ("nan", "inf"):
            return query
        age = _milliseconds(self._options.max_age, max(self._step, _MAX_AGE_MS)) / 1_000
        return f"{query} and (time() - timestamp({query}) < {age})"

    def _heed_warnings(self, name: str, answer: Answer) -> bool:
        """Whether the answer is incomplete and must be used all the same."""
        for advice in set(answer.advice) - self._advice:
            self._advice.add(advice)
            log.warning("%s: %s", _option(name), advice)
        if not answer.omissions:
            self._failures[name] = 0
            return False
        self._try_again(name, "the answer may be incomplete: " + "; ".join(answer.omissions))
        return True

    def _try_again(self, name: str, cause: str) -> None:
        """Ask again a few times. A fault that lasts must not stop every series for good."""
        self._failures[name] += 1
        if self._failures[name] < _TRIES:
            raise UnavailableError(f"{_option(name)}: {cause}")
        # Logged at the third failure, and then each time that their number has doubled.
        if (self._failures[name] - _TRIES + 1).bit_count() == 1:
            log.warning("%s: %s; going on without what is missing", _option(name), cause)

    def _messages(self, name: str, results: list[Result]) -> list[Messages]:
        """A message for each sample, in order of time, and then any that are not numbers."""
        samples: list[tuple[int, bytes]] = []
        histograms: list[tuple[int, bytes]] = []
        metrics: dict[str, str] = {}
        for result in results:
            metric = result.metric.pop("__name__", "value")
            series = label_set(name or metric, result.metric)
            if metrics.setdefault(series, metric) != metric:
                raise InputError(
                    f"{_option(name)}: {metrics[series]} and {metric} have the same labels, so "
                    "they would be one series; give each a query of its own"
                )
            fields = (result.metric if self._with_labels else {}) | {"series": series}
            for seconds, value in result.values:
                stamp = round(seconds * 1_000)
                sample = {**fields, "time": stamp, "value": value}
                samples.append((stamp, msgspec.json.encode(sample)))
            histograms += [(round(at * 1_000), series.encode()) for at, _ in result.histograms]
        samples.sort(key=itemgetter(0))
        batches = [Messages(_origin(name), *_columns(samples))]
        if histograms:
            reason = "a native histogram is not a number; use histogram_quantile or histogram_count"
            batches.append(Unreadable(_origin(name), *_columns(histograms), reason=reason))
        return batches


def _columns(samples: list[tuple[int, bytes]]) -> tuple[list[int], list[bytes]]:
    return [stamp for stamp, _ in samples], [payload for _, payload in samples]


def _milliseconds(length: str | None, default: int) -> int:
    if length is None:
        return default
    parsed = Duration.parse(length)
    return round(parsed.seconds * 1_000) if parsed.count else 0


def _option(name: str) -> str:
    return f"source.queries.{name}" if name else "source.query"


def _origin(name: str) -> str:
    return f"prometheus[{name}]" if name else "prometheus"
