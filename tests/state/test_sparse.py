import struct

import numpy as np
import pytest

from stream_fc.state.sparse import expand, squeeze


def test_a_row_is_its_map_and_then_its_numbers_other_than_zero():
    row = np.array([[0, 1.5, 0, 0, 0, 0, 0, 0, -2]])
    assert squeeze(row) == [bytes([0b10, 0b1]) + struct.pack("<2d", 1.5, -2)]


@pytest.mark.parametrize("width", [1, 8, 9, 79])
def test_every_bit_comes_back(width):
    choices = [0.0, -0.0, np.nan, np.inf, 5e-324, 1.1]
    rows = np.random.default_rng(width).choice(choices, (50, width))
    back, whole = expand([value + b"end" for value in squeeze(rows)], width, 3)
    assert whole.all()
    assert back.tobytes() == rows.tobytes()


def test_a_value_of_the_wrong_length_is_not_whole():
    (value,) = squeeze(np.ones((1, 20)))
    whole = expand([value, value[:-8], value + b"\0", b""], 20)[1]
    assert whole.tolist() == [True, False, False, False]
