"""Spares people the alerts that a backfill makes and takes back within one batch."""

import polars as pl

_DETECTOR = ("series", "detector")


def worth_paging(alerts: pl.DataFrame) -> pl.DataFrame:
    """Each late row can move an episode's start, which replaces it with another, or move its end.

    Left out are a replacement that is withdrawn next, and an end that is followed by another.
    """
    if alerts.height < 2:
        return alerts

    def near(name: str, step: int) -> pl.Expr:
        return pl.col(name).shift(-step).over(_DETECTOR)

    state, goes_on = pl.col("state"), near("id", 1) == pl.col("id")
    replaces = (state == "firing") & (near("state", -1) == "withdrawn")
    fleeting = (replaces & goes_on & (near("state", 1) == "withdrawn")).fill_null(False)
    outdated = ((state == "resolved") & goes_on & (near("state", 1) == "resolved")).fill_null(False)
    marked = alerts.with_columns(fleeting=fleeting, outdated=outdated)
    dropped = pl.col("fleeting") | near("fleeting", -1).fill_null(False) | pl.col("outdated")
    return marked.filter(~dropped).select(alerts.columns)
