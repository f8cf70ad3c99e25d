"""Lengths of time as users write them: `30s`, `5m`, `1h`, `1d`, `1w`, `1mo`, `1q`, `1y`."""

import re
from dataclasses import dataclass

from stream_fc.errors import InputError
from stream_fc.util.time_units import DAY

SECONDS = {
    "ms": 0.001,
    "s": 1,
    "m": 60,
    "h": 3_600,
    "d": DAY,
    "w": 7 * DAY,
    "mo": 365.25 * DAY / 12,
    "q": 365.25 * DAY / 4,
    "y": 365.25 * DAY,
}
MONTHS = {"mo": 1, "q": 3, "y": 12}
_WORDS = {
    "ms": "millisecond",
    "s": "second",
    "m": "minute",
    "h": "hour",
    "d": "day",
    "w": "week",
    "mo": "month",
    "q": "quarter",
    "y": "year",
    "": "step",
}
_LONGEST = 100 * SECONDS["y"]


@dataclass(frozen=True)
class Duration:
    """A count of a unit. Numbered periods have no unit."""

    count: int
    unit: str

    @classmethod
    def parse(cls, given: str | int) -> "Duration":
        match = re.fullmatch(r"([0-9]{1,15})\s*(ms|s|mo|m|h|d|w|q|y|)", str(given).strip())
        if match is None:
            raise InputError(
                f"cannot read {given!r} as a length of time; write it like 30s, 5m, 1h, 1d, 1w, "
                "1mo, 1q or 1y, or as a whole number for numbered periods"
            )
        duration = cls(int(match[1]), match[2])
        if duration.unit and duration.seconds > _LONGEST:
            raise InputError(f"{given} is longer than the limit of 100 years")
        return duration

    @property
    def seconds(self) -> float:
        """The usual length. A bare number counts as seconds."""
        return self.count * SECONDS.get(self.unit, 1)

    def in_words(self) -> str:
        return f"{self.count} {_WORDS[self.unit]}{'' if self.count == 1 else 's'}"

    def __str__(self) -> str:
        return f"{self.count}{self.unit}"


def span_in_words(seconds: float) -> str:
    """A rough length, in the longest unit up to days of which it holds at least two."""
    unit = next((unit for unit in "dhm" if seconds >= 2 * SECONDS[unit]), "s")
    return Duration(round(seconds / SECONDS[unit]), unit).in_words()
