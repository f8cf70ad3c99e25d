import struct

import numpy as np
import polars as pl
import pytest

from stream_fc import Engine
from stream_fc.state.sparse_rows import SparseRows

LENGTH = 5_000
MODEL = f"moving_average(window={LENGTH})"


def periods(first, values, names=("a",)):
    table = pl.DataFrame({"time": first + np.arange(len(values)), "value": values})
    return table.join(pl.DataFrame({"series": names}), how="cross")


def table_of(engine):
    return engine._series_index.groups[0].table


def kept(engine):
    return table_of(engine).currents.nbytes + table_of(engine).snapshots.nbytes


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(100, 1, count)


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("seen", [10, 1_000, 2 * LENGTH])
def test_a_series_takes_memory_for_the_values_it_has_seen_and_only_once(seen, saved):
    engine = Engine(every=1, model=MODEL, saved=saved)
    engine.process(periods(0, noise(seen)))
    needed = 8 * min(seen, LENGTH)
    assert needed < kept(engine) < 1.1 * needed + 2_000
    if saved:
        assert (
            sum(len(value or b"") for key, value in engine.changes() if key != b"h")
            < 1.1 * needed + 2_000
        )


def test_a_held_baseline_takes_memory_only_where_it_differs_from_the_model():
    engine = Engine(every="1m", model=MODEL, saved=True)

    def minutes(first, values):
        times = (pl.col("time") * 60_000).cast(pl.Datetime("ms"))
        return periods(first, values).with_columns(times)

    engine.process(minutes(0, noise(2 * LENGTH)))
    usual = kept(engine)
    scores = engine.process(minutes(2 * LENGTH, noise(30, 1) + 50)).scores
    assert engine.firing().height == 1
    assert scores["baseline"][-1] == pytest.approx(100, abs=5)
    assert kept(engine) < 1.1 * usual


def test_a_forgotten_series_gives_its_memory_back():
    engine = Engine(every=1, model=MODEL, saved=True)
    engine.process(periods(0, noise(500)))
    engine.forget(["a"])
    assert kept(engine) == 0


def test_series_that_began_together_take_turns_to_save_their_snapshots():
    names = [str(number) for number in range(200)]
    engine = Engine(every=1, model=MODEL, saved=True)
    engine.process(periods(0, noise(1), names))
    list(engine.changes())
    written = []
    for period in range(1, 250):
        engine.process(periods(period, noise(1, period), names))
        written.append([key for key, _ in engine.changes() if key[:1] == b"a"])
    assert max(map(len, written)) <= 3
    assert len({key for keys in written for key in keys}) == len(names)


def block(place, mask, *numbers):
    return struct.pack(f"<II{len(numbers)}d", mask, place, *numbers)


def test_a_snapshot_is_saved_as_blocks_without_their_zeros():
    engine = Engine(every=1, model=MODEL, saved=True)
    engine.process(periods(0, noise(1)))
    table = table_of(engine)
    row = np.zeros((1, table.pipeline.width))
    row[0, [1, 3, 100]] = 1.5, -0.0, 7
    table.set_snapshots([0], row)
    assert table.snapshots.to_bytes(0) == block(0, 0b1010, 1.5, -0.0) + block(3, 1 << 4, 7)
    assert table.get_snapshots([0]).tobytes() == row.tobytes()


@pytest.mark.parametrize(
    ("data", "whole"),
    [
        (b"", True),
        (block(0, 1, 5) + block(1, 1 << 7, 6), True),
        (block(1, 1 << 8, 6), False),
        (block(2**32 - 1, 1, 6), False),
        (block(0, 0b11, 5), False),
        (block(0, 0), False),
        (block(1, 1, 5) + block(0, 1, 6), False),
        (block(0, 1, 5) + block(0, 2, 6), False),
        (block(0, 1, 5)[:-1], False),
    ],
)
def test_only_a_row_of_the_right_width_is_taken_from_bytes(data, whole):
    rows = SparseRows(40)
    rows.reserve(1)
    assert rows.from_bytes(0, data) == whole
    assert rows.to_bytes(0) == (data if whole else b"")
