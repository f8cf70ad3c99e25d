"""Drops the ends of episodes that late rows move again within one batch."""

import polars as pl


def worth_paging(alerts: pl.DataFrame) -> pl.DataFrame:
    """Of several ends of one episode in a row, keep the last."""
    if alerts.height < 2:
        return alerts
    resolved = pl.col("state") == "resolved"
    return alerts.filter(~(resolved & resolved.shift(-1, fill_value=False).over("id")))
