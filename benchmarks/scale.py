"""A million series, and fits on two cores.

Bytes a series are the growth of a fresh process's resident memory, names included, once each series
has had 21 days. River's are measured the same way, on a tenth as many. A restore runs from opening
the SQLite file until the engine can take a row. Threads are compared on 400 series of 730 days,
taking turns, by the best of five.
"""

import ctypes
import gc
import math
import os
import tempfile
import time
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks.replay import MODEL
from benchmarks.support import report
from stream_fc import Engine
from stream_fc.state.sqlite import SQLiteStore
from stream_fc.state.store import Changes

SERIES, DAYS, BLOCK = 1_000_000, 21, 10_000


def resident() -> int:
    gc.collect()
    with suppress(OSError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def rows(first: int, count: int, days: range) -> pl.DataFrame:
    day = np.tile(np.array(days), count)
    values = (
        100 + 20 * np.sin(day * 2 * np.pi / 7) + np.random.default_rng(first).normal(0, 5, len(day))
    )
    names = pl.Series("series", [f"site {number}" for number in range(first, first + count)])
    which = np.arange(count).repeat(len(days))
    times = pl.Series("time", 19_000 + day).cast(pl.Date)
    return pl.DataFrame([names.gather(which), times, pl.Series("value", values)])


def filled(**options: Any) -> tuple[Engine, float]:
    for _ in range(3):
        Engine(every="1d", model=MODEL, **options).process(rows(0, BLOCK, range(DAYS)))
    before = resident()
    engine = Engine(every="1d", model=MODEL, **options)
    for first in range(0, SERIES, BLOCK):
        engine.process(rows(first, BLOCK, range(DAYS)))
    return engine, (resident() - before) / SERIES


def replay_memory() -> float:
    return filled()[1]


def river_memory() -> float:
    from river.time_series import HoltWinters

    before, models = resident(), {}
    for number in range(SERIES // 10):
        model = models[f"site {number}"] = HoltWinters(0.3, 0.1, 0.2, seasonality=7)
        for day in range(DAYS):
            model.learn_one(100.0 + day)
    return (resident() - before) / len(models)


def save(folder: Path) -> float:
    engine, size = filled(saved=True)
    with SQLiteStore(folder) as store:
        store.commit({0: Changes(engine.changes())})
    return size


def resume(folder: Path) -> dict[str, float]:
    started = time.perf_counter()
    with SQLiteStore(folder) as store:
        engine = Engine(every="1d", model=MODEL, saved=True)
        engine.restore(store.load().engine)
        seconds = {"Restore": time.perf_counter() - started}
        for count in (100, 10_000, 100_000):
            engine.process(rows(2 * count, count, range(DAYS, DAYS + 1)))
            started = time.perf_counter()
            store.commit({0: Changes(engine.changes())})
            seconds[f"Commit {count:,} changed series"] = time.perf_counter() - started
    return seconds


def apart(work: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def speed_up(name: str, work: Callable[[int], Any], same: Callable[[Any, Any], bool]) -> list[str]:
    seconds, results = {1: math.inf, 2: math.inf}, {}
    for count in (1, 2) * 5:
        started = time.perf_counter()
        results[count] = work(count)
        seconds[count] = min(seconds[count], time.perf_counter() - started)
    timed = [f"{seconds[1]:.2f}", f"{seconds[2]:.2f}", f"{seconds[1] / seconds[2]:.2f}x"]
    return [name, *timed, "yes" if same(results[1], results[2]) else "no"]


def fits(model: str) -> list[str]:
    table = rows(0, 400, range(730))

    def work(count: int) -> pl.DataFrame:
        os.environ["STREAM_FC_THREADS"] = str(count)
        return Engine(every="1d", model=model).process(table).scores

    return speed_up(f"`{model}`", work, pl.DataFrame.equals)


def ceiling() -> list[str]:
    pieces = [np.random.default_rng(0).bytes(1 << 20)] * 64

    def work(count: int) -> list[bytes]:
        with ThreadPoolExecutor(count) as pool:
            return list(pool.map(zlib.compress, pieces))

    return speed_up("zlib, for what the machine allows", work, list.__eq__)


def main(folder: Path) -> None:
    sizes = {
        "Memory, in a replay": apart(replay_memory),
        "Memory, able to revise 14 periods": apart(save, folder),
        "SQLite file, able to revise 14 periods": (folder / "state.sqlite").stat().st_size / SERIES,
        "Memory, River": apart(river_memory),
    }
    rounded = [(name, f"{size:,.0f}") for name, size in sizes.items()]
    report(f"{SERIES:,} Holt-Winters series", ["", "Bytes a series"], rounded)
    timed = [(name, f"{seconds:.3f}") for name, seconds in apart(resume, folder).items()]
    report("Their checkpoint", ["", "Seconds"], timed)
    header = ["Model", "One thread, s", "Two threads, s", "Speed-up", "Identical"]
    report("Fits on two cores", header, [fits("auto"), fits("arima(order=[2,1,1])"), ceiling()])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
