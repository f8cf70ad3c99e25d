"""Frames kept in a temporary file that has no name, so that even a kill leaves nothing behind."""

from collections.abc import Iterable, Iterator
from io import SEEK_END, BytesIO
from tempfile import SpooledTemporaryFile

import numpy as np
import polars as pl

_IN_MEMORY = 1 << 20


class Spool:
    """Blocks of rows. All have the same columns: numbers, with no nulls."""

    def __init__(self) -> None:
        self.height = 0
        self._file = SpooledTemporaryFile(_IN_MEMORY, prefix="stream-fc-")  # noqa: SIM115
        self._blocks: list[tuple[int, int]] = []
        self._types: dict[str, np.dtype[np.generic]] = {}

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
            self._file.write(array.data)

    def _read(self, height: int) -> pl.DataFrame:
        arrays = {name: np.empty(height, kind) for name, kind in self._types.items()}
        for array in arrays.values():
            self._file.readinto(array.data)
        return pl.DataFrame(arrays)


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
    count = 0
    for block in blocks:
        for piece in block.iter_slices(height):
            if held and count + piece.height > 1.2 * height:
                yield pl.concat(held, rechunk=True)
                held, count = [], 0
            held.append(piece)
            count += piece.height
    if held:
        yield pl.concat(held, rechunk=True)
