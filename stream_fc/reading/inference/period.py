"""Infers the period from the lags between each series' rows."""

import numpy as np

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.parsing.time_formats import DAY_LENGTH
from stream_fc.reading.inference.spacing import Integers, Spacing
from stream_fc.timeline.calendar import MICROSECONDS
from stream_fc.timeline.durations import SECONDS, Duration

_UNITS = {unit: round(SECONDS[unit] * MICROSECONDS) for unit in ("w", "d", "h", "m", "s", "ms")}
_ROUND = np.array(
    [count * _UNITS["ms"] for count in (1, 2, 5, 10, 20, 50, 100, 200, 250, 500)]
    + [count * _UNITS[unit] for unit in "sm" for count in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)]
    + [count * _UNITS["h"] for count in (1, 2, 3, 4, 6, 8, 12, 24, 48, 168, 336)]
)
_MONTH = SECONDS["mo"] * MICROSECONDS
_BY_GRAIN = {"step": "1", "week": "1w", "month": "1mo", "quarter": "1q", "half": "2q", "year": "1y"}
# Fewer lags than this do not establish an unusual period.
_ENOUGH = 3


def infer_period(spacing: Spacing, grain: str, events: bool) -> Duration:
    """The longest period that gives nearly every row a period of its own.

    `grain` is that of the spelling, or "day" wherever every time is a midnight.
    """
    lags = spacing.sample[1]
    if not len(lags):
        return _lone_period(spacing, grain, events)
    # Rows far from all others are rejected later, and say nothing of the period.
    lags = lags[lags / limits.MAX_GAP <= np.quantile(lags, 0.5, method="lower")]
    proven = int(spacing.count.max()) >= _ENOUGH
    if grain == "step":
        return Duration(_common_step(lags, spacing.densest), "")
    if grain == "half" and not proven:
        return Duration.parse(_BY_GRAIN[grain])
    if months := _months(lags, spacing, proven):
        unit, size = next(
            pair for pair in (("y", 12), ("q", 3), ("mo", 1)) if months % pair[1] == 0
        )
        return Duration(months // size, unit)
    if grain in ("clock", "epoch"):
        return _duration(_clock_step(lags, spacing.densest, events))
    days = np.maximum(np.rint(lags / DAY_LENGTH), 1).astype(np.int64)
    densest = spacing.densest / DAY_LENGTH
    step = _common_step(days, densest)
    if step == 1 and not events and np.median(days) == 7 and _fits(days, 7, densest, 0.3, 0.95):
        step = 7
    if not proven:
        step = 1 if step % 7 else 7
    return _duration(step * DAY_LENGTH)


def _lone_period(spacing: Spacing, grain: str, events: bool) -> Duration:
    """Where no series has two times, the spelling has to tell."""
    if grain not in ("clock", "epoch"):
        return Duration.parse(_BY_GRAIN.get(grain, "1d"))
    if events:
        raise InputError("give the period to gather the rows into with --every, such as 1h or 1d")
    whole = (unit for unit in "hm" if not (spacing.last % _UNITS[unit]).any())
    return Duration(1, next(whole, "s"))


def _duration(step: int) -> Duration:
    unit = next(unit for unit, length in _UNITS.items() if step % length == 0)
    return Duration(step // _UNITS[unit], unit)


def _fits(lags: Integers, step: float, densest: float, slack: float, share: float) -> bool:
    """Whether rows seldom share a period, and `share` of the lags are near whole periods."""
    periods = lags / step
    near = np.abs(periods - np.rint(periods)) <= slack
    return bool(densest > 0.75 * step and np.mean(periods < 0.5) <= 0.01 and near.mean() >= share)


def _common_step(lags: Integers, densest: float) -> int:
    """The greatest common divisor, overlooking the odd row that is out of step."""
    values, counts = np.unique(lags, return_counts=True)
    usual = int(np.gcd.reduce(values[counts >= min(0.02 * len(lags), counts.max())]))
    return usual if _fits(lags, usual, densest, 0, 0.97) else int(np.gcd.reduce(values))


def _months(lags: Integers, spacing: Spacing, proven: bool) -> int | None:
    if not _fits(lags, _MONTH, spacing.densest, 0.17, 0.9):
        return None
    days = np.rint(lags / DAY_LENGTH)
    if proven and any(np.mean(days % length == 0) > 0.95 for length in (28, 30, 35)):
        return None
    counts = np.maximum(np.rint(lags / _MONTH), 1).astype(np.int64)
    months = _common_step(counts, spacing.densest / _MONTH)
    if proven and months not in (1, 3, 12) and counts.min() > months:
        return 1
    return months if proven else next(size for size in (12, 3, 1) if months % size == 0)


def _clock_step(lags: Integers, densest: float, events: bool) -> int:
    quantiles = np.quantile(lags, [0.5, 0.25, 0.1, 0.02, 0], method="lower")
    steps = {_step_near(lags, int(lag)) for lag in quantiles} | {int(np.gcd.reduce(lags))}
    if 1.4 * densest < quantiles[-1]:  # A short series may have escaped the sample.
        steps.add(_step_near(np.array([round(densest)]), round(densest)))
    for step in sorted(steps, reverse=True):
        if not step or step % _UNITS["ms"] or not _fits(lags, step, densest, 0.25, 0.8):
            continue
        next_door = np.mean(np.rint(lags / step) == 1)
        if events:
            if next_door >= 0.8 and step >= _UNITS["m"]:
                return step
        elif next_door >= 0.2 or 2 * step >= densest:
            return step
    if events:
        raise InputError("give the period to gather the rows into with --every, such as 1h or 1d")
    raise InputError(
        "the times are not evenly spaced; give a period with --every (such as 1h), and how to "
        "combine the rows in each with --aggregate (such as mean, sum or count)"
    )


def _step_near(lags: Integers, lag: int) -> int:
    """The step that the lags around this one stand for, allowing for jitter."""
    near = lags[(lags >= lag / 1.4) & (lags <= lag * 1.4)]
    values, counts = np.unique(near, return_counts=True)
    commonest = int(values[counts.argmax()])
    if counts.max() >= max(0.8 * len(near), _ENOUGH) and commonest % _UNITS["ms"] == 0:
        return commonest
    middle = float(np.median(near))
    closest = int(_ROUND[np.abs(np.log(_ROUND / middle)).argmin()])
    if abs(closest / middle - 1) <= 0.1:
        return closest
    unit = next((length for length in _UNITS.values() if middle >= 5 * length), _UNITS["ms"])
    return round(middle / unit) * unit
