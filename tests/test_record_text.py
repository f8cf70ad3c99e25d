import csv
import json
from datetime import UTC, date, datetime

import polars as pl
import pytest

from stream_fc.record_text import csv_bytes, json_rows, jsonl_bytes

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t1", "\r1", " =1", "-5 / north"]
HARMLESS = ["-5", "+1.5e3", "-.5", "a=b", "01", 'line\nbreak, "quoted"']


def cells(table):
    return list(csv.reader(csv_bytes(table).decode().splitlines(keepends=True)))[1:]


@pytest.mark.parametrize("kind", [pl.String, pl.Categorical, pl.Enum(FORMULAS + HARMLESS)])
def test_formulas_stay_text_in_csv_and_other_text_is_unchanged(kind):
    table = pl.DataFrame({"series": pl.Series([*FORMULAS, *HARMLESS, None], dtype=kind)})
    written = cells(table.with_columns(value=pl.lit(-1.5)))
    assert [row[0] for row in written] == [*("'" + text for text in FORMULAS), *HARMLESS, ""]
    assert {row[1] for row in written} == {"-1.5"}


def test_json_keeps_text_as_it_is_with_one_object_for_each_row():
    names = [*FORMULAS, *HARMLESS, "\u2028"]
    assert [json.loads(row)["s"] for row in json_rows(pl.DataFrame({"s": names}))] == names
    assert json_rows(pl.DataFrame(schema={"s": pl.String})) == []


def test_numbers_that_are_not_finite_are_null():
    table = pl.DataFrame({"n": range(4), "value": [float("nan"), float("-inf"), None, 0.1]})
    assert [row[1] for row in cells(table)] == ["", "", "", "0.1"]
    assert [json.loads(row)["value"] for row in json_rows(table)] == [None, None, None, 0.1]


def test_rows_are_spelt_as_in_a_file_even_when_every_field_is_null():
    numbers = [1e300, 1e-7, 3.0, -0.0, None]
    table = pl.DataFrame({"x": numbers, "on": [date(2024, 3, 1)] * 4 + [None]})
    assert json_rows(table) == jsonl_bytes(table).splitlines()


def test_times_are_iso_8601():
    table = pl.DataFrame({"a": [date(2024, 3, 1)], "b": [datetime(2024, 3, 1, 9, tzinfo=UTC)]})
    assert cells(table) == [["2024-03-01", "2024-03-01T09:00:00Z"]]
    assert json_rows(table) == [b'{"a":"2024-03-01","b":"2024-03-01T09:00:00Z"}']
