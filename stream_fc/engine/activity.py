"""When an engine's series last had data."""

from datetime import UTC, datetime

import numpy as np
import polars as pl

from stream_fc.engine.series_index import SeriesIndex
from stream_fc.timeline.aggregation import Aggregator
from stream_fc.timeline.calendar import MICROSECONDS, Calendar
from stream_fc.timeline.series_position import SeriesPosition


def event_time(
    calendar: Calendar, series_index: SeriesIndex, aggregator: Aggregator | None
) -> datetime | None:
    last_observed = [
        group.table.series_positions[group.begun(), SeriesPosition.LAST_OBSERVED]
        for group in series_index.groups
    ]
    periods = [int(each.max()) for each in last_observed if each.size]
    if aggregator is not None and aggregator.latest is not None:
        periods.append(aggregator.latest)
    if not periods or calendar.kind == "numbered":
        return None
    label = calendar.labels(pl.Series([max(periods) * calendar.step]))
    return datetime.fromtimestamp(calendar.instants(label)[0] / MICROSECONDS, UTC)


def idle(
    before: datetime, calendar: Calendar, series_index: SeriesIndex, aggregator: Aggregator | None
) -> list[str]:
    if calendar.kind == "numbered":
        return []
    period = calendar.positions(pl.Series([before]))[0] // calendar.step - 1
    if aggregator is not None:
        return [name for name, periods in aggregator.series.items() if max(periods) < period]
    return [
        group.names[slot]
        for group in series_index.groups
        for slot in np.flatnonzero(
            group.table.series_positions[:, SeriesPosition.LAST_OBSERVED] < period
        )
    ]
