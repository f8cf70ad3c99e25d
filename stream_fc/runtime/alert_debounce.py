"""Drops the alerts that late rows raise and take back within one batch, so that none pages."""

import polars as pl

_DETECTOR = ("series", "detector")


def worth_paging(alerts: pl.DataFrame) -> pl.DataFrame:
    """A late row can move an episode's end, or its start, which replaces it with another episode.

    This drops a replacement that is withdrawn next, and an end that is followed by another end.
    """
    if alerts.height < 2:
        return alerts

    def neighbour(name: str, step: int) -> pl.Expr:
        return pl.col(name).shift(-step).over(_DETECTOR)

    state, same_episode = pl.col("state"), neighbour("id", 1) == pl.col("id")
    replaces = (state == "firing") & (neighbour("state", -1) == "withdrawn")
    transient = (replaces & same_episode & (neighbour("state", 1) == "withdrawn")).fill_null(False)
    outdated = (
        (state == "resolved") & same_episode & (neighbour("state", 1) == "resolved")
    ).fill_null(False)
    marked = alerts.with_columns(transient=transient, outdated=outdated)
    dropped = pl.col("transient") | neighbour("transient", -1).fill_null(False) | pl.col("outdated")
    return marked.filter(~dropped).select(alerts.columns)
