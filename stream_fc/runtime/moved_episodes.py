"""Keeps an episode from paging again when a correction moves its first period.

The first period is part of an episode's id, so the engine withdraws the alert and fires another.
For the sinks that page, the new episode goes on under the id that they already know.
"""

from collections.abc import Mapping
from typing import Any

import polars as pl

from stream_fc.timeline.calendar import Calendar


class MovedEpisodes:
    """`paged_ids` has the id by which pagers know each open episode that has moved."""

    def __init__(self, paged_ids: Mapping[str, str]) -> None:
        self.paged_ids = dict(paged_ids)
        # The episodes that pagers take to be firing. One that is missed here is only sent again.
        self._firing: set[str] = set()

    def restored(self, firing: pl.DataFrame) -> None:
        self._firing = set(self.renamed(firing)["id"])

    def renamed(self, alerts: pl.DataFrame) -> pl.DataFrame:
        if not self.paged_ids:
            return alerts
        return alerts.with_columns(pl.col("id").replace(self.paged_ids))

    def for_pagers(self, alerts: pl.DataFrame, calendar: Calendar, reach: int) -> pl.DataFrame:
        """A revision cannot move a start by more than `reach` periods."""
        first_periods = calendar.positions(alerts["started"]) // calendar.step
        rows = alerts.select("id", "series", "detector", "state").with_columns(first=first_periods)
        kept, ended = [True] * alerts.height, set()
        ids: list[str] = []
        # The alert before this one, of each detector of each series.
        previous: dict[tuple[str, str], tuple[int, dict[str, Any], bool]] = {}
        # Replacements for episodes that had ended, which are sent only if they stay open.
        reopened: dict[str, int] = {}
        for index, row in enumerate(rows.iter_rows(named=True)):
            key, firing = (row["series"], row["detector"]), row["state"] == "firing"
            at, before, was_firing = previous.get(key, (index, row, False))
            if (
                firing
                and before["state"] == "withdrawn"
                and abs(row["first"] - before["first"]) <= reach
            ):
                self.paged_ids[row["id"]] = ids[at]
                kept[at], kept[index] = False, not was_firing
                if not was_firing:
                    reopened[ids[at]] = index
            ids.append(self.paged_ids.get(row["id"], row["id"]))
            previous[key] = index, row, ids[index] in self._firing
            if firing:
                self._firing.add(ids[index])
                ended.discard(row["id"])
            else:
                self._firing.discard(ids[index])
                ended.add(row["id"])
                if row["state"] == "resolved" and ids[index] in reopened:
                    kept[reopened.pop(ids[index])] = False
        for identity in ended:
            self.paged_ids.pop(identity, None)
        return alerts.with_columns(id=pl.Series(ids, dtype=pl.String)).filter(pl.Series(kept))
