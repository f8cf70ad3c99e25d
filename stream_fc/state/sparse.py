"""Rows of doubles as bytes: a bit for each number, set unless it is zero, then those numbers.

About half of a series' row is zero, such as the slots of episodes that are not open.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

DOUBLE = np.dtype("<f8")
_BITS = np.dtype("<u8")


def squeeze(rows: NDArray[np.float64]) -> list[bytes]:
    numbers = np.ascontiguousarray(rows, DOUBLE).view(_BITS)
    present = numbers != 0
    maps, data = np.packbits(present, axis=1, bitorder="little"), numbers[present].tobytes()
    ends = [0, *(present.sum(axis=1).cumsum() * DOUBLE.itemsize).tolist()]
    heads = maps.view(f"V{maps.shape[1]}").ravel().tolist()
    return [head + data[a:b] for head, (a, b) in zip(heads, pairwise(ends), strict=True)]


def expand(
    values: Sequence[bytes], width: int, trailer: int = 0
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The rows, and which values were whole; if any was not, the rows are all zero.

    Each value ends with `trailer` bytes that are passed over.
    """
    head = -(-width // 8)
    joined = b"".join([value[:head].ljust(head) for value in values])
    maps = np.frombuffer(joined, np.uint8).reshape(len(values), head)
    present = np.unpackbits(maps, axis=1, count=width, bitorder="little").view(bool)
    sizes = head + np.count_nonzero(present, axis=1) * DOUBLE.itemsize + trailer
    whole: NDArray[np.bool_] = sizes == list(map(len, values))
    rows = np.zeros((len(values), width))
    if whole.all():
        numbers = slice(head, -trailer or None)
        rows[present] = np.frombuffer(b"".join([value[numbers] for value in values]), DOUBLE)
    return rows, whole
