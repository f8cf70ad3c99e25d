"""A fixed level, passed by the value or by its forecasts."""

import math
from dataclasses import dataclass

import cython
from cython.cimports.libc.math import NAN, isnan
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.stream_fc.detectors.base.episodes import OWN_DETAIL, EpisodeUpdater
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult, DetectorUpdater

from stream_fc.context import Context
from stream_fc.detectors.base.detector import Change, Episode
from stream_fc.detectors.base.messages import MessageFields, amount, comparison, withdrawal
from stream_fc.detectors.base.options import EpisodeDetector
from stream_fc.errors import InputError
from stream_fc.limits import MAX_HORIZON
from stream_fc.parameters import number, whole

# The periods until the forecast first passes the level.
LEAD = cython.declare(cython.Py_ssize_t, OWN_DETAIL)


@cython.final
@cython.cclass
class ThresholdUpdater(EpisodeUpdater):
    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def measure(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.double:
        result.details[LEAD] = 0
        if self.horizon == 0:
            return period.value
        if period.updater.needed(period.model_row) > 0:
            return NAN
        mean: cython.p_double = cython.cast(
            cython.p_double, malloc(2 * self.horizon * cython.sizeof(cython.double))
        )
        if mean == cython.NULL:
            return NAN
        period.updater.predict(period.model_row, self.horizon, period.xs, mean, mean + self.horizon)
        extreme: cython.double = NAN
        step: cython.Py_ssize_t
        for step in range(self.horizon):
            if isnan(extreme) or self.side * mean[step] > self.side * extreme:
                extreme = mean[step]
            if result.details[LEAD] == 0 and self.side * mean[step] > self.limit:
                result.details[LEAD] = step + 1
        free(cython.cast(cython.p_void, mean))
        return extreme


@dataclass(frozen=True, kw_only=True)
class Threshold(EpisodeDetector):
    """Fires when the value, or a forecast `within` so many periods, is `above` or `below` a level.

    `limit` with a `direction` says the same. The score is that value or the most extreme of those
    forecasts, negated for a lower level so that larger is more alarming.
    """

    direction: str = "up"
    above: float | None = None
    below: float | None = None
    within: int = 0

    judges_errors = False
    compares = False

    def check(self) -> None:
        given = [name for name in ("above", "below", "limit") if getattr(self, name) is not None]
        if len(given) != 1 or self.direction == "both":
            raise InputError(
                "give one level, as in threshold(above=90) or threshold(below=5); for both, give "
                "the detector twice"
            )
        if self.above is not None and self.direction == "down":
            raise InputError("above does not go with direction=down; use below")
        if self.min_spread is not None:
            raise InputError("min_spread does not apply to a fixed level")
        whole("within", self.within, 0, MAX_HORIZON)
        object.__setattr__(self, "limit", number(given[0], getattr(self, given[0])))
        if self.below is not None:
            object.__setattr__(self, "direction", "down")

    def levels(self) -> tuple[float, float]:
        limit = number("limit", self.limit)
        clear = limit if self.clear is None else self.clear
        if self.direction == "up":
            return limit, number("clear", clear, high=limit)
        return -limit, -number("clear", clear, low=limit)

    def build(self, context: Context) -> DetectorUpdater:
        return ThresholdUpdater(0, self, context, self.within)

    def message(self, episode: Episode, context: Context) -> str:
        fields = MessageFields.of(episode, context)
        if episode.change == Change.WITHDRAWN:
            return withdrawal(fields)
        sign, side, other = (1, "above", "below") if fields.rising else (-1, "below", "above")
        level = f"{self.limit:,.15g}"
        now = f"{comparison(episode.value, episode.expected)} {fields.when}"
        since = f"since {episode.started}"
        if episode.change != Change.FIRING:
            since += f" ({fields.length})"
        if episode.change == Change.RESOLVED:
            ahead = f"forecast to go {side} {level} within {fields.span(self.within)}"
            state = f"no longer {ahead}" if self.within else f"back at or {other} {level}"
            return f"{episode.series} is {state}: {now}. The alert had been open {since}."
        if episode.change == Change.REMINDER and not episode.score > episode.threshold:
            return f"{episode.series} has not stayed clear of {level}: {now}. Open {since}."
        if not self.within:
            return f"{episode.series} is {side} {level}: {now}. The alert is open {since}."
        # The lead time is known as an alert is sent, but not when an open one is described later.
        lead = f" in {fields.span(fields.own[0])}" if math.isfinite(fields.own[0]) else ""
        extreme = amount(sign * episode.score, episode.score - episode.threshold)
        return (
            f"{episode.series} is forecast to be {side} {level}{lead}, and to "
            f"reach {extreme} within {fields.span(self.within)}. It had {now}. "
            f"The alert is open {since}."
        )
