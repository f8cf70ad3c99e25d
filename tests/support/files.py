"""Writes small inputs and reads them back as a replay would."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from stream_fc.options import InputOptions
from stream_fc.reading.dataset import open_dataset
from stream_fc.records import REJECTS


@dataclass
class Read:
    data: object
    table: pl.DataFrame
    rejects: pl.DataFrame

    @property
    def rows(self):
        return self.table.select("series", "time", "value").rows()

    @property
    def said(self):
        return "\n".join(self.data.reading.lines())

    def __getitem__(self, name):
        return self.table[name].to_list()


def read(sources, **options):
    with open_dataset(sources, InputOptions.checked(options)) as data:
        table = pl.concat(data.batches()).cast({"series": pl.String, "source": pl.String})
        assert table.height == data.size
        return Read(data, table, pl.concat([REJECTS.to_frame(), *data.rejects()]))


def write(folder, content, name="input.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read_text(folder, content, **options):
    return read([write(folder, content)], **options)


def days(count, start=date(2024, 1, 10)):
    return [start + timedelta(day) for day in range(count)]


def csv(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"
