"""A feed's long silences, and the patterns in them. Times are microseconds since 1970."""

import msgspec

from stream_fc.timeline.calendar import HOUR

_CYCLES = (24 * HOUR, 7 * 24 * HOUR)
# A feed comes in bursts if at least this many unexpected silences took up most of its time.
_MIN_BURSTS = 3


class Silence(msgspec.Struct):
    """An unusually long span of event time without events. `expected` ones had happened before."""

    start: float
    end: float
    expected: bool


def find_silence(silences: list[Silence], time: float) -> int | None:
    """The index of the silence that holds this time, if any does."""
    return next((at for at, each in enumerate(silences) if each.start < time < each.end), None)


def split_silence(silences: list[Silence], at: int, time: float, shortest: float) -> None:
    """Cut a silence at a late event's time, keeping the parts that are longer than `shortest`."""
    silence = silences[at]
    silences[at : at + 1] = [
        Silence(start, end, silence.expected)
        for start, end in ((silence.start, time), (time, silence.end))
        if end - start > shortest
    ]


def expected_silence(silences: list[Silence], start: float) -> float:
    """The length of a silence that began about a day or a week before `start`, or else 0."""
    longest = 0.0
    for silence in silences:
        length = silence.end - silence.start
        for cycle in _CYCLES:
            if length < cycle and abs(silence.start + cycle - start) <= leeway(length):
                longest = max(longest, silence.end + cycle - start)
    return longest


def comes_in_bursts(silences: list[Silence], newest: float) -> bool:
    unexpected = [silence for silence in silences if not silence.expected]
    if len(unexpected) < _MIN_BURSTS:
        return False
    silent = sum(silence.end - silence.start for silence in unexpected)
    return 2 * silent > newest - unexpected[0].start


def leeway(length: float) -> float:
    """How much a regular silence may shift. Two hours leave room for a change of the clocks."""
    return min(length / 4, 2 * HOUR)
