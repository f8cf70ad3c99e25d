"""Keeps a source's history from paging anyone, while other sinks get all of its records."""

from dataclasses import dataclass, field, fields

import polars as pl

from stream_fc.records import Records


@dataclass(frozen=True)
class PagedRecords(Records):
    """Records for which the sinks that page get `paged` in place of `alerts`."""

    paged: pl.DataFrame = field(kw_only=True)


def paging(records: Records, alerts: pl.DataFrame) -> PagedRecords:
    tables = {each.name: getattr(records, each.name) for each in fields(Records)}
    return PagedRecords(**tables, paged=alerts)


def paged_alerts(records: Records) -> pl.DataFrame:
    return records.paged if isinstance(records, PagedRecords) else records.alerts
