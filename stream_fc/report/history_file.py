"""What a report has gathered, as a file from which a resumed replay's report starts.

It is only a cache: without it, the report is gathered again from the records of every run.
"""

from pathlib import Path
from zipfile import BadZipFile

import msgspec
import numpy as np
import polars as pl

from stream_fc.report.episodes import EpisodeLog
from stream_fc.report.traces import Traces

_UNREADABLE = (OSError, EOFError, KeyError, ValueError, RuntimeError, BadZipFile)


class _Index(msgspec.Struct):
    layout: str
    names: list[str]
    dropped_alerts: int
    totals: tuple[int, int]


def write(path: Path, traces: Traces, log: EpisodeLog, totals: tuple[int, int]) -> None:
    names, counters, points = traces.contents()
    index = msgspec.json.encode(_Index(_layout(traces, log), names, log.dropped, totals))
    alerts = log.rows.write_ipc_stream(None, compression="lz4").getvalue()
    np.savez(
        path,
        index=np.frombuffer(index, np.uint8),
        alerts=np.frombuffer(alerts, np.uint8),
        counters=counters,
        points=points,
    )


def read(path: Path, traces: Traces, log: EpisodeLog) -> tuple[int, int] | None:
    """Fill `traces` and `log`, and return the totals. After None, neither may be used."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            index = msgspec.json.decode(arrays["index"].tobytes(), type=_Index)
            if index.layout != _layout(traces, log):
                return None
            traces.restore(index.names, arrays["counters"], arrays["points"])
            log.add(pl.read_ipc_stream(arrays["alerts"].tobytes()))
    except (*_UNREADABLE, msgspec.DecodeError, pl.exceptions.PolarsError):
        return None
    log.dropped = index.dropped_alerts
    return index.totals


def _layout(traces: Traces, log: EpisodeLog) -> str:
    return f"{traces.layout} {list(log.rows.schema.items())}"
