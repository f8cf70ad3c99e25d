"""The sentences of alerts."""

import math
from dataclasses import dataclass

from stream_fc.context import Context
from stream_fc.detectors.base.detector import Change, Episode
from stream_fc.util.time_units import DAY

_UNITS = {1: "second", 60: "minute", 3_600: "hour", DAY: "day", 7 * DAY: "week"}
_UNITS |= {2_629_800: "month", 7_889_400: "quarter", 31_557_600: "year"}


@dataclass(slots=True)
class MessageFields:
    """An episode with its details by name."""

    episode: Episode
    unit: str
    period_seconds: float
    observed: float
    usual: float
    """What the detector saw in this period, and what it expected."""
    excess: float
    first_usual: float
    """What it expected of the episode's first period."""
    rising: bool
    shifted: bool
    """Whether the episode ended at a new level."""
    accepted: bool
    """Whether that was because it had lasted long enough to be accepted."""
    own: list[float]
    """The details that only this detector knows."""

    @classmethod
    def of(cls, episode: Episode, context: Context) -> "MessageFields":
        seen, usual, excess, first, side, shifted, *own = episode.details
        unit = _UNITS.get(round(context.period_seconds or 0), "period")
        numbers = context.period_seconds or 0, seen, usual, excess, first
        return cls(episode, unit, *numbers, side > 0, shifted >= 1, shifted == 2, own)

    def span(self, periods: float) -> str:
        if not (1 <= self.period_seconds < DAY and 1 <= periods < math.inf):
            return _counted(periods, self.unit)
        # Within a day, "4 hours 5 minutes" says more than "49 periods".
        parts, left = [], round(periods * self.period_seconds)
        for seconds in (DAY, 3_600, 60, 1):
            count, left = divmod(left, seconds)
            parts += [_counted(count, _UNITS[seconds])] if count else []
        return " ".join(parts[:2])

    @property
    def length(self) -> str:
        return self.span(self.episode.age + 1)

    @property
    def opening(self) -> str:
        """The episode so far, in words that stay true while the alert is on show."""
        return (
            f"the first {self.length.removeprefix('1 ') if not self.episode.age else self.length}"
        )

    @property
    def when(self) -> str:
        return self.at(self.episode.time)

    def at(self, time: str) -> str:
        if time.lstrip("-").isdigit():
            return f"in period {time}"
        if "T" in time:
            return f"at {time}"
        return f"on {time}" if self.unit == "day" else f"in the {self.unit} of {time}"


def _counted(count: float, unit: str) -> str:
    return f"{count:,.0f} {unit}{'' if count == 1 else 's'}"


def amount(number: float, beside: float = math.inf) -> str:
    """A number as a person would write it, with the digits that show a difference of `beside`."""
    if not math.isfinite(number):
        return "no value"
    size = min(abs(number), 10 * abs(beside) or math.inf)
    if abs(number) >= 1e15 or 0 < abs(number) < 1e-4:
        return f"{number:.4g}"
    decimals = min(max(2 - math.floor(math.log10(size)), 0), 12) if size else 0
    text = f"{number + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def comparison(value: float, expected: float) -> str:
    """What was seen, and what was expected if anything was."""
    seen = amount(value, value - expected)
    if math.isfinite(value) and math.isfinite(expected):
        return f"{seen} against {amount(expected, value - expected)} expected"
    return seen


def sentence(fields: MessageFields, finding: str, measure: str = "") -> str:
    """The message of a detector that compares values with what was expected."""
    episode = fields.episode
    if episode.change == Change.WITHDRAWN:
        return withdrawal(fields)
    seen = f"{measure}{comparison(fields.observed, fields.usual)} {fields.when}"
    more = fields.excess > 0 if fields.excess else fields.rising
    total = f"{'an excess' if more else 'a shortfall'} of {amount(abs(fields.excess))}"
    if episode.change == Change.FIRING:
        return (
            f"{episode.series} is {finding}: {seen}. "
            f"It has been so since {episode.started}, with {total} in {fields.opening}."
        )
    if episode.change == Change.REMINDER:
        state = (
            f"is still {finding}" if episode.score > episode.threshold else "has not yet cleared"
        )
        return (
            f"{episode.series} {state}: {seen}. The episode began {fields.at(episode.started)}, "
            f"and has had {total} in {fields.length} so far."
        )
    summary = f"The episode began {fields.at(episode.started)} and had {total} in {fields.length}."
    if fields.accepted:
        gap = fields.observed - fields.usual
        return (
            f"{episode.series} has settled at a new level, accepted as normal {fields.when} after "
            f"{fields.span(episode.age)}: {amount(fields.observed, gap)}, "
            f"{'up' if gap > 0 else 'down'} from {amount(fields.usual, gap)}. {summary}"
        )
    if fields.shifted and episode.value == 0 < fields.first_usual:
        return (
            f"{episode.series} is still at 0 {fields.when}, but its model now expects that, so "
            f"this detector can no longer tell. {summary}"
        )
    if fields.shifted:
        gap = fields.observed - fields.first_usual
        return (
            f"{episode.series} has settled at a new level, accepted as normal {fields.when}: about "
            f"{amount(fields.observed, gap)}, {'up' if fields.rising else 'down'} from "
            f"{amount(fields.first_usual, gap)}. {summary}"
        )
    return f"{episode.series} is back in its expected range: {seen}. {summary}"


def withdrawal(fields: MessageFields) -> str:
    episode = fields.episode
    opening = (
        f"The alert on {episode.series} that began {fields.at(episode.started)} is withdrawn: "
        "late or corrected data removed its cause."
    )
    if math.isnan(episode.value):
        return opening
    return f"{opening} It now has {comparison(episode.value, episode.expected)} {fields.when}."
