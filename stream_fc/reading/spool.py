"""Frames kept in a temporary file that has no name, so that even a kill leaves nothing behind."""

from collections.abc import Iterable, Iterator
from io import SEEK_END, BytesIO
from struct import Struct
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np
import polars as pl

_IN_MEMORY = 1 << 20
# Leads each column: whether it is a constant or a count, which need no more, its start and step.
_RULE = Struct("?qq")


class Spool:
    """Blocks of rows. All have the same columns: numbers, with no nulls."""

    def __init__(self) -> None:
        self.height = 0
        self._file = SpooledTemporaryFile(_IN_MEMORY, prefix="stream-fc-")  # noqa: SIM115
        self._blocks: list[tuple[int, int]] = []
        self._types: dict[str, np.dtype[Any]] = {}

    def append(self, rows: pl.DataFrame) -> None:
        if rows.height:
            self._blocks.append((self._file.seek(0, SEEK_END), rows.height))
            self.height += rows.height
            self._write(rows)

    def __len__(self) -> int:
        return len(self._blocks)

    def __getitem__(self, index: int) -> pl.DataFrame:
        start, height = self._blocks[index]
        self._file.seek(start)
        return self._read(height)

    def __iter__(self) -> Iterator[pl.DataFrame]:
        return (self[index] for index in range(len(self)))

    def close(self) -> None:
        self._file.close()

    def _write(self, rows: pl.DataFrame) -> None:
        for column in rows:
            array = column.to_numpy()
            self._types[column.name] = array.dtype
            if array.dtype.kind == "i" and _counts(array):
                self._file.write(_RULE.pack(True, array[0], int(array[-1] > array[0])))
            else:
                self._file.writelines([_RULE.pack(False, 0, 0), array.data])

    def _read(self, height: int) -> pl.DataFrame:
        arrays = {}
        for name, kind in self._types.items():
            is_rule, start, step = _RULE.unpack(self._file.read(_RULE.size))
            if not is_rule:
                arrays[name] = np.empty(height, kind)
                self._file.readinto(arrays[name].data)
            elif step:
                arrays[name] = np.arange(start, start + height, dtype=kind)
            else:
                arrays[name] = np.full(height, start, kind)
        return pl.DataFrame(arrays)


def _counts(array: np.ndarray) -> bool:
    """Whether the integers stay the same, or go up by one."""
    if array[-1] == array[0]:
        return bool((array == array[0]).all())
    return bool(array[-1] - array[0] == len(array) - 1 and (array[1:] > array[:-1]).all())


class TextSpool(Spool):
    """Blocks with columns of any type. Slower."""

    def _write(self, rows: pl.DataFrame) -> None:
        buffer = BytesIO()
        rows.write_ipc(buffer, compat_level=pl.CompatLevel.oldest())
        self._file.write(buffer.tell().to_bytes(8) + buffer.getvalue())

    def _read(self, height: int) -> pl.DataFrame:
        return pl.read_ipc(self._file.read(int.from_bytes(self._file.read(8))))


def regrouped(blocks: Iterable[pl.DataFrame], height: int) -> Iterator[pl.DataFrame]:
    """The same rows in frames of about `height`."""
    held: list[pl.DataFrame] = []
    count, most = 0, height * 4 // 3
    for block in blocks:
        for piece in block.iter_slices(height if block.height > most else most):
            if held and count + piece.height > most:
                yield pl.concat(held, rechunk=True)
                held, count = [], 0
            held.append(piece)
            count += piece.height
    if held:
        yield pl.concat(held, rechunk=True)
