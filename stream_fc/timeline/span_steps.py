"""Places a span of time on a calendar."""

from datetime import timedelta

import polars as pl

from stream_fc.errors import InputError
from stream_fc.timeline.calendar import MICROSECONDS, Calendar
from stream_fc.timeline.durations import MONTHS, Duration
from stream_fc.timeline.spans import Span
from stream_fc.timeline.steps import Steps
from stream_fc.util.time_units import DAY

# A span that repeats by the month is listed for this long before and after its start.
_LISTED_YEARS = 100


def span_steps(span: Span, calendar: Calendar, local: bool) -> Steps:
    """The positions inside it; with `local`, as the local clock shows them."""
    if isinstance(span.start, int) != (calendar.kind == "numbered"):
        wanted = "periods' numbers" if calendar.kind == "numbered" else "dates or times"
        raise InputError(f"the span {span.text!r} must be given in {wanted}, as the data is")
    edges = _edges(span, calendar)
    if span.repeat is None or not span.cycles:
        return Steps(edges, [index % 2 for index in range(len(edges) + 1)])
    start, length = edges[0], edges[1] - edges[0]
    cycle = _cycle(span.repeat, calendar)
    if cycle <= max(length, calendar.step):
        raise InputError(f"the span {span.text!r} repeats so often that it covers every period")
    if local:
        start = calendar.local_times(pl.Series([span.start])).cast(pl.Int64)[0]
    start %= cycle
    # A period that starts in one cycle may reach the next, and a span may come from the last.
    edges = [start + turn * cycle + end for turn in (-1, 0, 1) for end in (0, length)]
    return Steps(edges, [0, 1, 0, 1, 0, 1, 0], cycle)


def _edges(span: Span, calendar: Calendar) -> list[int]:
    if isinstance(span.start, int) or isinstance(span.stop, int):
        return [span.start, span.stop]  # type: ignore[list-item]
    # The last moment, since a day or a month that the span only touches is inside it.
    ends = pl.Series([span.start, span.stop - timedelta(microseconds=1)])
    if span.repeat is not None and not span.cycles:
        months = span.repeat.count * MONTHS[span.repeat.unit]
        if span.stop - span.start >= timedelta(seconds=span.repeat.seconds):
            raise InputError(f"the span {span.text!r} is longer than its repeat")
        turns = range(-12 * _LISTED_YEARS // months, 12 * _LISTED_YEARS // months)
        moves = pl.Series([f"{turn * months}mo" for turn in turns for _ in ends])
        ends = pl.concat([ends] * len(turns)).dt.offset_by(moves)
    edges = [position + index % 2 for index, position in enumerate(calendar.positions(ends))]
    return sorted(edges)


def _cycle(repeat: Duration, calendar: Calendar) -> int:
    if calendar.kind == "numbered":
        return repeat.count
    if calendar.kind == "clock":
        return round(repeat.seconds * MICROSECONDS)
    return int(repeat.seconds // DAY) if calendar.kind == "days" else 0
