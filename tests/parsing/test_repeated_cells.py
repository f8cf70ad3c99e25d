import numpy as np
import polars as pl
import pytest

from stream_fc.parsing.repeated_cells import find_repeated_cells


@pytest.mark.parametrize("layout", [np.tile, np.repeat])
@pytest.mark.parametrize("strays", [0, 100])
@pytest.mark.parametrize("seed", range(3))
def test_each_cell_is_traced_to_one_like_it(layout, strays, seed):
    rng = np.random.default_rng(seed)
    numbers = layout(np.arange(rng.integers(2, 300)), 6_000)[:-1]
    numbers[rng.integers(500, len(numbers), strays)] = rng.integers(400, size=strays)
    cells = pl.Series(numbers).cast(pl.String)
    repeated = find_repeated_cells(cells)
    assert len(repeated.rows) < 1_000
    assert cells[repeated.rows][repeated.places].equals(cells)


def test_cells_in_no_order_have_none():
    numbers = np.random.default_rng(0).integers(100, size=20_000)
    assert find_repeated_cells(pl.Series(numbers).cast(pl.String)) is None
