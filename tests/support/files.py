"""Writes small inputs and reads them back as a replay would."""

import io
import zipfile
from dataclasses import dataclass
from datetime import date, timedelta
from xml.sax.saxutils import escape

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


def ods(**sheets):
    """An OpenDocument workbook. Its rows end in repeated empty cells, as LibreOffice's do."""

    def cell(value):
        if isinstance(value, str):
            text = f"<text:p>{escape(value)}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        kind, key = ("date", "date-value") if isinstance(value, date) else ("float", "value")
        return f'<table:table-cell office:value-type="{kind}" office:{key}="{value}"/>'

    rest = '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
    tables = "".join(
        f'<table:table table:name="{name}">'
        + "".join(f"<table:table-row>{''.join(map(cell, row))}{rest}" for row in rows)
        + f'<table:table-row table:number-rows-repeated="1048000">{rest}</table:table>'
        for name, rows in sheets.items()
    )
    urn = 'xmlns:{0}="urn:oasis:names:tc:opendocument:xmlns:{0}:1.0"'.format
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {urn('manifest')}/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {urn('office')} {urn('table')} {urn('text')}><office:body>"
            f"<office:spreadsheet>{tables}</office:spreadsheet></office:body>"
            "</office:document-content>",
        )
    return buffer.getvalue()
