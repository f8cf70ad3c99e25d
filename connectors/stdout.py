"""Records on standard output. At least once."""

import os
import select
import sys
from typing import Literal, Self

import polars as pl
from pydantic import Field, model_validator

from stream_fc.errors import InputError
from stream_fc.plugins.sink import Sink, SinkOptions
from stream_fc.record_text import csv_bytes, jsonl_bytes


class StdoutOptions(SinkOptions):
    """Prints records. With several streams, each record starts with a `stream` field."""

    format: Literal["jsonl", "csv"] = Field("jsonl", description="csv suits one stream only")

    @model_validator(mode="after")
    def _one_table(self) -> Self:
        if self.format == "csv" and len(self.streams) > 1:
            raise InputError('csv holds one stream; choose it, as in streams = ["scores"]')
        return self


class StdoutSink(Sink):
    Options = StdoutOptions

    def __init__(self, options: StdoutOptions) -> None:
        super().__init__(options)
        self._as_csv = options.format == "csv"
        self._begun = False

    def write(self, stream: str, rows: pl.DataFrame) -> None:
        if len(self.streams) > 1:
            rows = rows.select(pl.lit(stream).alias("stream"), pl.all())
        _print(csv_bytes(rows, header=not self._begun) if self._as_csv else jsonl_bytes(rows))
        self._begun = True

    def flush(self) -> None:
        return


def _print(text: bytes) -> None:
    """Unbuffered: a thread stuck on a full pipe must not hold a lock that exiting needs."""
    rest = memoryview(text)
    while rest:
        try:
            rest = rest[os.write(sys.stdout.fileno(), rest) :]
        except BlockingIOError:
            select.select([], [sys.stdout], [])
