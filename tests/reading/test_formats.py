import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile
from datetime import datetime

import polars as pl
import pytest

from stream_fc.reading.formats import input_file
from stream_fc.record_text import csv_bytes
from tests.support.files import csv, days, ods, read, read_text, write

ROWS = [(key, day, 1200.5 + day.day) for day in days(6) for key in ("Zürich, Nord", "01")]
FRAME = pl.DataFrame(ROWS, schema=["region", "date", "cases"], orient="row")
CLEAN = FRAME.write_csv()


def saved_as_parquet(columns):
    buffer = io.BytesIO()
    FRAME.with_columns(columns).write_parquet(buffer)
    return buffer.getvalue()


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.csv", content)
    return buffer.getvalue()


def saved(method, *arguments):
    buffer = io.BytesIO()
    getattr(FRAME, method)(buffer, *arguments)
    return buffer.getvalue()


def wide(index, on):
    return FRAME.pivot(on=on, index=index).write_csv()


SAVINGS = {
    "plain": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 and tabs": FRAME.write_csv(separator="\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "no last line end": CLEAN.rstrip(),
    "all quoted": FRAME.write_csv(quote_style="always"),
    "bars": FRAME.write_csv(separator="|"),
    "spaces": FRAME.write_csv(separator=" "),
    "padded": CLEAN.replace(",2", ", 2").replace(",1", ", 1"),
    "German": FRAME.write_csv(separator=";", decimal_comma=True, date_format="%d.%m.%Y").replace(
        ";121", ";1.21"
    ),
    "American": FRAME.write_csv(date_format="%m/%d/%y"),
    "separator hint": "sep=;\n" + FRAME.write_csv(separator=";"),
    "upper case": CLEAN.replace("region,date,cases", "REGION , Date,CASES"),
    "titles and notes": "Weekly report,,\nExported,2024-02-01,\n\n" + CLEAN + ",,\nSource: us,,\n",
    "comments": "# made by hand, 2024\n" + CLEAN,
    "empty rows": CLEAN.replace("\n01", "\n\n \n,,\n01"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": CLEAN.replace("5\n", "5,\n"),
    "row numbers": FRAME.with_row_index("").write_csv(),
    "newest first": FRAME.reverse().write_csv(),
    "dates as columns": wide("region", "date"),
    "one column a series": wide("date", "region"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "JSON Lines": saved("write_ndjson"),
    "nested JSON Lines": FRAME.select("date", pl.struct("region", "cases")).write_ndjson(),
    "JSON array": saved("write_json"),
    "indented JSON array": json.dumps(json.loads(saved("write_json")), indent=2),
    "wrapped JSON array": json.dumps({"ok": True, "data": json.loads(saved("write_json"))}),
    "Parquet": saved("write_parquet"),
    "Parquet with text as bytes": saved_as_parquet(
        pl.col("region", "date").cast(pl.String).cast(pl.Binary)
    ),
    "Parquet with the index of a filtered pandas frame": saved_as_parquet(
        (3 * pl.int_range(pl.len())).alias("__index_level_0__")
    ),
    "Parquet in gzip": gzip.compress(saved("write_parquet")),
    "xlsx": saved("write_excel"),
    "ods": ods(Data=[FRAME.columns, *ROWS]),
}


@pytest.mark.parametrize("name", SAVINGS)
def test_another_saving_gives_the_same_rows(tmp_path, name):
    result = read_text(tmp_path, SAVINGS[name])
    assert sorted(result.rows) == sorted(ROWS)
    assert result.rejects.is_empty()


@pytest.mark.parametrize("name", ["Windows", "UTF-16 and tabs", "JSON array", "JSON Lines"])
def test_where_the_pieces_of_a_long_file_end_changes_nothing(tmp_path, monkeypatch, name):
    path = write(tmp_path, SAVINGS[name])
    whole = read([path])
    for size in range(200, 216):
        monkeypatch.setattr(input_file, "PIECE_BYTES", size)
        assert read([path], key="region").table.equals(whole.table)


def test_a_frame_is_read_like_a_file():
    assert read(FRAME).rows == ROWS


def test_a_frame_brings_its_time_zone():
    times = pl.datetime_range(
        datetime(2025, 10, 26), datetime(2025, 10, 27), "1h", time_zone="Europe/Berlin", eager=True
    )
    result = read(pl.DataFrame({"time": times, "value": 1}))
    assert result.table["time"].equals(times, check_dtypes=True)


def test_stdin_is_read_like_a_file(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SAVINGS["gzip"])))
    result = read(["-"])
    assert (result.rows, result["source"][0]) == (ROWS, "stdin")


def test_several_files_of_different_formats_make_one_input(tmp_path):
    first = write(tmp_path, FRAME.tail(2).write_ndjson(), "a")
    second = write(tmp_path, FRAME.head(10).rename(str.upper).write_csv(), "b")
    empty = write(tmp_path, "region,date,cases\n", "c")
    result = read([second, empty, first])
    assert result.rows == ROWS
    assert result.table.select("source", "position").row(-1) == (str(first), 2)


def test_files_with_their_own_value_names_are_their_own_series(tmp_path):
    paths = [write(tmp_path, csv(f"DATE,{n}", [(day, 1) for day in days(3)]), n) for n in "AB"]
    assert read(paths)["series"] == list("AAABBB")


def test_a_workbook_keeps_every_digit_and_skips_a_sheet_of_notes(tmp_path):
    from xlsxwriter import Workbook

    values = [0.123456789012345, 1e-12, 3.0]
    with Workbook(tmp_path / "book.xlsx") as book:
        book.add_worksheet("Read me").write_column(0, 0, ["About", "These are made up"])
        pl.DataFrame({"date": days(3), "v": values}).write_excel(book, "Data", position="B3")
    result = read([tmp_path / "book.xlsx"])
    assert (result["value"], result["position"]) == (values, [4, 5, 6])
    assert "sheet 'Data'" in result.said


def test_a_prometheus_answer_is_named_by_the_labels_that_differ(tmp_path):
    results = [
        {
            "metric": {"__name__": "up", "job": job},
            "values": [[1700000000.5 + 15 * at, text] for at, text in enumerate(["1", "NaN", "2"])],
        }
        for job in ("api", "web")
    ]
    answer = {"status": "success", "data": {"resultType": "matrix", "result": results}}
    result = read_text(tmp_path, json.dumps(answer))
    assert result["series"] == ["job=api"] * 3 + ["job=web"] * 3
    assert result["value"] == [1, None, 2] * 2
    assert (result.data.options.every, result.data.calendar.timezone) == ("15s", "UTC")


def test_a_year_a_row_and_a_month_a_column_is_one_monthly_series(tmp_path):
    header = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
    result = read_text(tmp_path, csv(header, [(1949, *range(12)), (1950, *range(12, 24))]))
    assert (result["value"], result.data.options.every) == (list(range(24)), "1mo")


def test_years_as_columns_take_their_first_day(tmp_path):
    result = read_text(tmp_path, "Country,2019,2020,2021\nChad,1,2,3\nPeru,4,,6\nSource: us,,,\n")
    assert [(key, str(time), value) for key, time, value in result.rows[3:]] == [
        ("Peru", "2019-01-01", 4),
        ("Peru", "2020-01-01", None),
        ("Peru", "2021-01-01", 6),
    ]


def test_text_guarded_against_spreadsheets_reads_back(tmp_path):
    names = ["=1+1", "@a", "-b", "'c"]
    frame = pl.DataFrame({"series": names, "time": 1, "value": -1.0})
    assert read_text(tmp_path, csv_bytes(frame))["series"] == names


def test_a_code_page_that_is_not_western_is_read_when_named(tmp_path):
    content = csv("city,date,n", [("Москва", day, 1) for day in days(9)]).encode("cp1251")
    with pytest.raises(ValueError, match="--encoding"):
        read_text(tmp_path, content)
    assert read_text(tmp_path, content, encoding="cp1251")["series"][0] == "Москва"
