from calendar import month_name
from datetime import date, datetime

import pytest

from stream_fc.reading.formats import input_file
from tests.support.files import csv, days, read_text

HOURS = ",".join(f"{hour:02}:00" for hour in range(24))
# Each holds the values 0, 1, 2 and so on, in the order of time.
GRIDS = {
    "quarters as columns": ("Year,Q1,Q2,Q3,Q4\n2022,0,1,2,3\n2023,4,5,6,7\n", date(2023, 10, 1)),
    "hours as columns": (
        csv(f"Date,{HOURS}", [("2024-01-01", *range(24)), ("2024-01-02", *range(24, 48))]),
        datetime(2024, 1, 2, 23),
    ),
    "numbered months as columns": (
        csv("Year,1,2,3,4,5,6,7,8,9,10,11,12", [(2022, *range(12)), (2023, *range(12, 24))]),
        date(2023, 12, 1),
    ),
    "days as columns": (
        csv(
            ",".join(["Year", "Month", *map(str, range(1, 32))]),
            [(2023, 12, *range(31)), (2024, 1, *range(31, 62))],
        ),
        date(2024, 1, 31),
    ),
    "numbered hours as columns": (
        csv(
            ",".join(["Date", *(f"HE{hour}" for hour in range(1, 25))]),
            [("2024-01-01", *range(24)), ("2024-01-02", *range(24, 48))],
        ),
        datetime(2024, 1, 3),
    ),
    "years with a letter, and their flags": (
        "Area,Y2020,Y2020F,Y2021,Y2021F,Y2022,Y2022F\nChad,0,A,1,A,2,E\n",
        date(2022, 1, 1),
    ),
    "months under years": (
        csv(",2022,2023", [(month_name[at + 1], at, at + 12) for at in range(12)]),
        date(2023, 12, 1),
    ),
    "weeks under years": (
        csv("Week,2022,2023", [(at + 1, at, at + 52) for at in range(52)]),
        date(2023, 12, 25),
    ),
    "words before dates": (
        "group,Index 2024M01,Index 2024M02,Index 2024M03\nFood,0,1,2\n",
        date(2024, 3, 1),
    ),
}


@pytest.mark.parametrize("name", GRIDS)
def test_a_grid_of_times_is_one_series(tmp_path, name):
    content, last = GRIDS[name]
    result = read_text(tmp_path, content)
    assert result["value"] == list(range(result.table.height))
    assert (result.data.reading.series, result["time"][-1]) == (1, last)


def test_years_in_the_names_of_dated_columns_stay_names(tmp_path):
    content = csv("date,plan 2022,plan 2023,plan 2024", [(day, 1, 2, 3) for day in days(3)])
    assert set(read_text(tmp_path, content)["series"]) == {"plan 2022", "plan 2023", "plan 2024"}


def test_a_short_row_is_placed_by_its_spacing_or_else_rejected(tmp_path):
    content = (
        "year    a    b\n2020    1    2\n2021    3    4\n2022         6\n2023  7\n2024    9   10\n"
    )
    result = read_text(tmp_path, content)
    assert result["value"] == [1, 2, 3, 4, None, 6, 9, 10]
    assert result.rejects["position"].to_list() == [5]


def test_hundreds_of_comments_above_the_header_are_skipped(tmp_path):
    content = "# A line, with a comma\n" * 300 + csv("date,n", [(day, 1) for day in days(3)])
    result = read_text(tmp_path, content)
    assert (result["position"], result.data.reading.files[0].title_lines) == ([302, 303, 304], 300)


def test_remarks_beside_the_first_rows_do_not_hide_the_header(tmp_path):
    rows = [(day, 1, *["", "A remark"] * (day.day < 12)) for day in days(9)]
    result = read_text(tmp_path, "Station,Height\nNorth,high\n\n" + csv("date,n,,About", rows))
    assert result.rows == [("n", day, 1) for day in days(9)]


@pytest.mark.parametrize("between", ["", "\n", "\nPage 2\n"])
def test_a_header_that_only_repeats_does_not_end_the_table(tmp_path, between):
    pages = [csv("date,n", [(day, 1) for day in part]) for part in (days(6)[:3], days(6)[3:])]
    result = read_text(tmp_path, between.join(pages))
    assert result["time"] == days(6)
    assert "the row repeats the header" in result.rejects["reason"]


def test_a_second_table_far_down_a_long_file_is_left_out(tmp_path, monkeypatch):
    tables = [csv(f"date,{name}", [(day, len(name)) for day in days(30)]) for name in ("a", "bb")]
    for size in range(200, 216):
        monkeypatch.setattr(input_file, "PIECE_BYTES", size)
        result = read_text(tmp_path, "\n".join(tables))
        assert (result["value"], result.data.reading.files[0].next_table) == ([1] * 30, 33)
