"""Series as a model would see them: a value and the inputs for every period."""

from collections.abc import Callable, Iterable, Sequence

import polars as pl

from stream_fc.context import Column, Input
from stream_fc.engine.engine import Engine
from stream_fc.limits import MAX_REPORT_DELAY
from stream_fc.options import Settings
from stream_fc.timeline.calendar import Calendar
from stream_fc.timeline.calendar_inputs import calendar_input
from stream_fc.timeline.holidays import load_holidays


def regular_series(
    batches: Callable[[], Iterable[pl.DataFrame]],
    settings: Settings,
    calendar: Calendar,
    inputs: Sequence[Input] = (),
) -> dict[str, pl.DataFrame]:
    """Each series' `time`, `value` (null where missing), and a column named for each input."""
    plain = settings.updated(model="naive", detectors=(), series=(), forecasts="last", revise=1)
    if settings.input.order == "arrival":
        plain = plain.updated(revise=settings.input.revise)
    plain = plain.updated(nowcast=None, nowcast_sum=None)
    if settings.input.reported:
        plain = plain.updated(revise=settings.input.revise or MAX_REPORT_DELAY)
    table = _periods(batches(), plain, calendar)
    regressors = {name.casefold(): name for name in settings.input.regressor}
    holidays = load_holidays(settings.forecast.holidays) if settings.forecast.holidays else ()
    carried = plain.updated(
        gaps="last", cumulative=False, counter=False, aggregate=settings.input.aggregate and "mean"
    )
    for wanted in inputs:
        if isinstance(wanted, Column):
            column = regressors[wanted.name.casefold()]
            values = _periods((b.with_columns(value=column) for b in batches()), carried, calendar)
            table = table.with_columns(values["value"].fill_null(0).alias(wanted.name))
        else:
            steps = calendar_input(wanted, calendar, holidays)
            starts = calendar.positions(table["time"]) // calendar.grain * calendar.grain
            flags = steps.in_periods(starts, calendar.step)
            table = table.with_columns(pl.Series(wanted.name, flags, pl.Float64))
    parts = table.partition_by("series", as_dict=True, include_key=False)
    return {str(name): part for (name,), part in parts.items()}


def _periods(
    batches: Iterable[pl.DataFrame], settings: Settings, calendar: Calendar
) -> pl.DataFrame:
    engine = Engine(settings, calendar=calendar)
    columns = ["series", "time", "value"]
    parts = [records.scores[columns] for batch in batches for records in engine.stream(batch)]
    parts += [records.scores[columns] for records in (*engine.finish(), engine.empty)]
    return pl.concat(parts).unique(columns[:2], keep="last").sort(columns[:2])
