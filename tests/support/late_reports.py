"""Simulated cases that are reported late, as a line list and as snapshots of counts."""

from datetime import timedelta

import numpy as np
import polars as pl

from tests.support.streams import MONDAY

# The share of cases that is reported after each delay.
DELAYS = (0.4, 0.3, 0.15, 0.1, 0.05)


def day(number):
    return MONDAY + timedelta(days=int(number))


def line_list(means, series="a", delays=DELAYS, seed=1):
    """A row for each case that has been reported by the last day, in order of report."""
    random = np.random.default_rng(seed)
    onsets = np.repeat(np.arange(len(means)), random.poisson(means))
    reports = onsets + random.choice(len(delays), len(onsets), p=delays)
    table = pl.DataFrame(
        {"series": series, "time": list(map(day, onsets)), "reported": list(map(day, reports))}
    )
    return table.filter(pl.col("reported") < day(len(means))).sort("reported", "time")


def snapshots(cases):
    """The count of each day, whenever it changes."""
    added = cases.group_by("series", "time", "reported").len().sort("reported", "series", "time")
    total = pl.col("len").cum_sum().over("series", "time").cast(pl.Float64)
    return added.select("series", "time", "reported", value=total)


def as_known(reports, on):
    """The latest snapshots up to a date, as an export on that day would have them."""
    known = reports.filter(pl.col("reported") <= on).unique(["series", "time"], keep="last")
    return known.drop("reported").sort("time", "series")
