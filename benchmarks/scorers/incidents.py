"""Judges alerts on the simulated incidents as the person on call would.

An incident is *caught* if it pages within 5 periods, or, for a ramp, before it ends. It is
*handled* if that is its only page up to two hours after recovery, and the alert resolves between
recovery and 30 periods later. Any other page after the two weeks of warm-up is false.
"""

from datetime import timedelta

import polars as pl

from benchmarks.simulators.incidents import DAYS, START, WARM_DAYS

AFTERMATH = timedelta(hours=2)


def score(incidents: pl.DataFrame, alerts: pl.DataFrame, minutes: int) -> pl.DataFrame:
    """A row for each series: the shares caught and handled, and its false pages a week."""
    period, rows = timedelta(minutes=minutes), []
    alerts = alerts.filter(pl.col("time") >= START + timedelta(WARM_DAYS))
    ended = dict(alerts.filter(pl.col("state") != "firing").select("id", "time").iter_rows())
    for (name,), own in incidents.group_by("series", maintain_order=True):
        pages = alerts.filter(series=name, state="firing").unique("id", keep="first").sort("time")
        caught = handled = explained = 0
        for kind, start, end in own.select("kind", "start", "end").iter_rows():
            during = pages.filter(pl.col("time").is_between(start, end + AFTERMATH))
            explained += len(during)
            if len(during) and during["time"][0] < (end if kind == "ramp" else start + 5 * period):
                caught += 1
                over = ended.get(during["id"][0])
                in_time = over is not None and end <= over <= end + 30 * period
                handled += len(during) == 1 and in_time
        false = (len(pages) - explained) * 7 / (DAYS - WARM_DAYS)
        rows.append((name, caught / len(own), handled / len(own), false))
    return pl.DataFrame(rows, schema=["series", "caught", "handled", "false"], orient="row")
