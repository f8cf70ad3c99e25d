"""Records in a folder, a file for each stream. Exactly once with SQLite state."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

import polars as pl
from pydantic import Field

from stream_fc.errors import InputError
from stream_fc.plugins.sink import RewindableSink, SinkOptions
from stream_fc.records import Records
from stream_fc.util.text import size_in_words

from .contents import ParquetContents, TextContents, encoded_size
from .output import Output


class FileSinkOptions(SinkOptions):
    """Appends to `scores.csv` and its like. A full file is renamed `scores.000001.csv`."""

    path: Path = Field(description="The folder")
    format: Literal["csv", "jsonl", "parquet"] = Field("csv", description="The files' format")
    rotate_mb: float = Field(
        256,
        gt=0,
        description="Start a new file after this many megabytes; Parquet does so sooner, after "
        f"{ParquetContents.MAX_ROWS:,} rows",
    )
    keep: int | None = Field(
        None, ge=1, description="Delete all but this many full files of each stream"
    )


class FileSink(RewindableSink):
    Options = FileSinkOptions
    writes_to_disk = True

    def __init__(self, options: FileSinkOptions) -> None:
        super().__init__(options)
        self._folder, self._options = options.path, options
        kind = ParquetContents if options.format == "parquet" else TextContents
        self._outputs = {
            stream: Output(
                kind(options.path / f"{stream}.{options.format}"),
                options.rotate_mb * 1e6,
                options.keep,
            )
            for stream in self.streams
        }
        self._open = False
        self._flushed: dict[str, Any] | None = None

    def rewind(self, position: dict[str, Any] | None) -> None:
        try:
            self._take(position)
        except (FileExistsError, NotADirectoryError, IsADirectoryError, PermissionError) as error:
            raise InputError(
                f"cannot write to {error.filename}: {error.strerror}; give the file sink a "
                "writable folder as its path"
            ) from None

    def position(self) -> dict[str, Any]:
        return {output.path.name: output.position() for output in self._outputs.values()}

    def write(self, stream: str, rows: pl.DataFrame) -> None:
        with self._all_or_nothing():
            self._outputs[stream].write(rows)

    def flush(self) -> None:
        with self._all_or_nothing():
            for output in self._outputs.values():
                output.flush()
        self._flushed = self.position()

    def growth(self, sample: Records, times: float, span: str) -> str:
        options = self._options
        tables = [rows for stream, rows in sample.items() if stream in self.streams and rows.height]
        size = times * sum(encoded_size(rows, options.format) for rows in tables)
        rate = f"by about {size_in_words(size)} {span}" if size else "with alerts and rejects only"
        if options.keep is None:
            return f"grows {rate}, and is kept for ever unless keep is set"
        most = (options.keep + 1) * options.rotate_mb * 1e6
        return f"grows {rate}, up to {size_in_words(most)} for each stream (keep)"

    def close(self) -> None:
        self._open = False
        for output in self._outputs.values():
            output.close()

    def _take(self, position: dict[str, Any] | None) -> None:
        for output in self._outputs.values():
            output.check_ownership((position or {}).get(output.path.name))
        for output in self._outputs.values():
            output.rewind((position or {}).get(output.path.name))
        self._open = True
        self._flushed = self.position()

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """After a failure, such as a full disk, the files end where they did at the last flush."""
        try:
            if not self._open:
                self.rewind(self._flushed)
            yield
        except (OSError, pl.exceptions.PolarsError) as error:
            self.close()
            with suppress(OSError):
                self._take(self._flushed)
            cause = getattr(error, "strerror", None) or error
            raise OSError(
                f"cannot write to {self._folder}: {cause}; nothing committed is lost"
            ) from None
