"""Judges alarms against labelled outbreaks.

Each function takes rows in the order of series and time, with the columns `series`, `outbreak`,
`value` and `alarm`. Each unbroken run of `outbreak` is one outbreak.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

# Real labels often end while cases go on, so this many weeks after one are not judged.
UNJUDGED_WEEKS = 12
# These norovirus series are full of unlabelled outbreaks, so their alarms are never called false.
UNDER_LABELLED = ("n1", "n2")


class Detection(NamedTuple):
    outbreaks: int
    found: int
    delay: float
    """The mean periods from the start of a found outbreak to its first alarm."""
    cases_in_alarm: float
    """The share of the outbreaks' cases that lie in periods with an alarm."""
    false_alarms: float
    """The share of the quiet periods that have an alarm."""


def detection(rows: pl.DataFrame, judged: pl.Expr, quiet: pl.Expr) -> Detection:
    """An outbreak that began before the `judged` periods is left out."""
    rows = rows.with_columns(
        judged=judged, quiet=judged & quiet, run=pl.struct("series", "outbreak").rle_id()
    )
    during = rows.filter("outbreak", pl.col("judged").first().over("run"))
    delays = during.group_by("run").agg(delay=pl.col("alarm").arg_true().min())["delay"]
    return Detection(
        len(delays),
        delays.count(),
        delays.mean(),
        during.filter("alarm")["value"].sum() / during["value"].sum(),
        rows.filter("quiet")["alarm"].mean(),
    )


def simulated(rows: pl.DataFrame, judged: pl.Expr) -> Detection:
    return detection(rows, judged, ~pl.col("outbreak"))


def at_false_alarm_rate(rows: pl.DataFrame, judged: pl.Expr, rate: float = 0.01) -> Detection:
    """With one threshold on `score` for all series, set afterwards to give this rate."""
    score = pl.col("score").fill_nan(None).fill_null(-np.inf)
    ranked = rows.filter(judged, ~pl.col("outbreak")).select(score.sort(descending=True))["score"]
    return simulated(rows.with_columns(alarm=score > ranked[int(rate * len(ranked))]), judged)


def labelled(rows: pl.DataFrame, first_week: int) -> Detection:
    """For real weekly series with one outbreak each, from a week counted from 1."""
    rows = rows.with_columns(week=pl.int_range(1, pl.len() + 1).over("series"))
    week = pl.col("week")
    during = week.filter("outbreak")
    near = week.is_between(during.min(), during.max() + UNJUDGED_WEEKS).over("series")
    return detection(rows, week >= first_week, ~near & ~pl.col("series").is_in(UNDER_LABELLED))
