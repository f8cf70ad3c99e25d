"""Alert episodes, put together from their changes."""

import polars as pl


class EpisodeLog:
    """Keeps the latest `limit` rows of `alerts`."""

    def __init__(self, empty: pl.DataFrame, limit: int) -> None:
        self._rows = empty
        self._limit = limit
        self.dropped = 0

    @property
    def rows(self) -> pl.DataFrame:
        return self._rows

    def add(self, alerts: pl.DataFrame) -> None:
        if alerts.height:
            rows = pl.concat([self._rows, alerts])
            self.dropped += max(rows.height - self._limit, 0)
            self._rows = rows.tail(self._limit)
            if self._rows.n_chunks() > 64:
                self._rows = self._rows.rechunk()

    def episodes(self, firing: pl.DataFrame) -> pl.DataFrame:
        """A row an episode, newest first, given the engine's open episodes.

        It is the row with which the episode last fired, with its present `state`, and for one that
        is over, the time it `ended` and the `outcome` message.
        """
        rows = pl.concat([self._rows, firing])
        is_firing = pl.col("state") == "firing"
        over = pl.col("state") != "firing"
        latest = rows.unique("id", keep="last").select(
            "id",
            "state",
            ended=pl.when(over).then("time"),
            outcome=pl.when(over).then("message"),
        )
        fired = rows.sort(is_firing, maintain_order=True).unique("id", keep="last")
        return (
            fired.drop("state")
            .join(latest, on="id")
            # A series that was forgotten leaves its episode without an end.
            .filter(over | pl.col("id").is_in(firing["id"].implode()))
            .select(*rows.columns, "ended", "outcome")
            .sort("started", "series", "id", descending=[True, False, False])
        )
