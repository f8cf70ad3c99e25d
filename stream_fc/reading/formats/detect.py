"""Tells a source's format from its content; its name is not trusted."""

from contextlib import ExitStack

import polars as pl

from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.parsing.encodings import is_binary
from stream_fc.reading.formats.base import TableReader
from stream_fc.reading.formats.csv import csv_table
from stream_fc.reading.formats.frame import frame_table, parquet_table
from stream_fc.reading.formats.input_file import InputFile
from stream_fc.reading.formats.json import json_table
from stream_fc.reading.formats.text import Text
from stream_fc.reading.formats.wide import unpivoted
from stream_fc.reading.formats.workbook import workbook_table
from stream_fc.reading.read_summary import FileFacts

_REFUSED = {
    b"\x28\xb5\x2f\xfd": "compressed with zstd; decompress it, or pipe it in with zstdcat",
    b"%PDF-": "a PDF; export the table as CSV",
    b"<!doctype html": "a web page, as a failed download leaves; fetch the data again",
    b"<html": "a web page, as a failed download leaves; fetch the data again",
    b"<?xml": "XML; export the table as CSV",
    b"version https://git-lfs": "a Git LFS pointer; fetch the data with git lfs pull",
}


def open_table(
    source: InputFile | pl.DataFrame, options: InputOptions, cleanup: ExitStack
) -> TableReader:
    if isinstance(source, pl.DataFrame):
        return unpivoted(frame_table(source), options)
    return unpivoted(_file_table(source, options, cleanup), options)


def _file_table(source: InputFile, options: InputOptions, cleanup: ExitStack) -> TableReader:
    if source.compression == "zip" or source.head().startswith(b"PK\x03\x04"):
        from stream_fc.reading.formats.zipped_workbook import open_zipped, workbook_format

        path = source.path if source.compression == "zip" else source.unpacked(cleanup)
        if format := workbook_format(path):
            return workbook_table(open_zipped(path, format), source.name, options)
    head = source.head()
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        from stream_fc.reading.formats.xls import open_xls

        return workbook_table(open_xls(source.unpacked(cleanup)), source.name, options)
    if head.startswith(b"PAR1") and not head[4:5].isalnum():
        facts = FileFacts(source.name, "Parquet", source.compression)
        return parquet_table(source.unpacked(cleanup), facts)
    for magic, what in _REFUSED.items():
        if head.lstrip().lower().startswith(magic.lower()):
            raise InputError(f"it is {what}")
    text = Text(source, options.encoding)
    head = next(text.pieces(), (b"", 0))[0]
    if is_binary(head):
        raise InputError("it is not text; the formats are CSV, JSON, Parquet, xlsx, xls and ods")
    return json_table(text, head) or csv_table(text)
