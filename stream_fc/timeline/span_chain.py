"""Spans of time, linked so that they can be searched without the GIL."""

from collections.abc import Sequence

import cython
from cython.cimports.stream_fc.timeline.steps import Steps

from stream_fc.timeline.calendar import Calendar
from stream_fc.timeline.clock_changes import clock_offsets
from stream_fc.timeline.span_steps import span_steps
from stream_fc.timeline.spans import Span


class SpanChain:
    def __init__(self, texts: Sequence[str], calendar: Calendar) -> None:
        span = Span.parse(texts[0])
        self.offsets: Steps | None = clock_offsets(calendar) if span.cycles else None
        self.steps: Steps = span_steps(span, calendar, local=self.offsets is not None)
        self.rest: SpanChain | None = SpanChain(texts[1:], calendar) if texts[1:] else None

    def touches(self, start: cython.longlong, stop: cython.longlong) -> cython.bint:
        """Whether any of the spans has a position in `range(start, stop)`."""
        offset: cython.longlong = 0 if self.offsets is None else self.offsets.at(start)
        if self.steps.any_within(start + offset, stop + offset):
            return True
        return self.rest is not None and self.rest.touches(start, stop)
