from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from stream_fc.errors import InputError
from tests.support.command import stream_fc
from tests.support.files import csv, days, read, read_text, write

NOISE = np.random.default_rng(0).integers(20, 60, 40).tolist()


def said_of(values, name="n"):
    return read(pl.DataFrame({"date": days(len(values)), name: values})).said


@pytest.mark.parametrize("cells", [["", "NA"], ["", "many"], ["-999", "-999.0"]])
def test_a_run_with_no_usable_value_exits_with_status_2(tmp_path, cells):
    path = write(tmp_path, csv("date,value", zip(days(2), cells, strict=True)))
    assert "input.csv" in stream_fc("replay", path, "--missing", "-999", expect=2).err


def test_a_word_given_as_missing_does_not_make_its_column_text(tmp_path):
    content = csv("date,wind", zip(days(4), ["MM", "MM", "mm", 5], strict=True))
    assert read_text(tmp_path, content, missing="MM")["value"] == [None, None, None, 5]


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([*NOISE, -9999], "-9999"),
        ([1500, 2500, -99], "-99"),
        ([*NOISE, 999, 999], "999"),
        ([*range(-1100, 0, 101), -999], None),
        ([*range(90, 100), 99], None),
        ([1, 2, 3, 99], None),
    ],
)
def test_only_a_code_far_from_the_other_values_is_warned_of(values, code):
    said = said_of(values)
    assert f"give --missing {code}" in said if code else "--missing" not in said


@pytest.mark.parametrize(
    ("values", "is_noted"),
    [
        (np.cumsum(NOISE), True),
        (NOISE, False),
        (1_000_000 + np.cumsum(NOISE), False),
        (np.arange(40), False),
    ],
)
def test_a_running_total_is_told_from_noise_a_population_and_a_row_number(values, is_noted):
    assert ("--cumulative" in said_of(values)) == is_noted


@pytest.mark.parametrize(
    ("repeated", "advice"),
    [
        (datetime(2023, 11, 5, 1), "such as America/New_York"),
        (datetime(2023, 10, 29, 1), "such as Europe/London"),
        (datetime(2023, 11, 5, 2), "the end of each hour"),
        (datetime(2023, 11, 6, 1), None),
    ],
)
def test_an_hour_that_comes_twice_names_a_zone_only_if_that_would_keep_both(repeated, advice):
    times = [repeated + timedelta(hours=step) for step in (-2, -1, 0, 0, 1, 2)]
    said = read(pl.DataFrame({"time": times, "value": range(6)})).said
    assert advice in said if advice else "Warning" not in said


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        (
            csv("t,month", [(t, 202401 + t) for t in range(9)]),
            {"value": "month"},
            "looks like times",
        ),
        (csv("date,a,date,b", [(d, 1, d + timedelta(3), 2) for d in days(9)]), {}, "side by side"),
        (csv("date,k,n", [(d, d.day, 1) for d in days(9)]), {"key": "k"}, "one period only"),
        (
            csv("quarter,n", [(f"{y}W0{q}", 1) for y in (2021, 2022, 2023) for q in range(1, 5)]),
            {},
            "of the periods have a row",
        ),
        (
            csv("season,week,n", [(s, w, 1) for s in ("2021/22", "2022/23") for w in (51, 52, 1)]),
            {},
            "'week' has no year",
        ),
        (csv("date,n", [(f"{d:%d%m%Y}", 1) for d in days(9)]), {}, "if its numbers are dates"),
        (
            csv("year,Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep", [(2020, *range(12))]),
            {},
            "the months start with 'Oct'",
        ),
        (
            csv("date,users", zip(days(4), NOISE, strict=False))
            + csv("\nshop,date,sales", [("a", day, 5) for day in days(9)]),
            {},
            "4 rows above the header look like another table",
        ),
        (csv("date,n", [(d, n) for n in (1, 2) for d in days(6)]), {}, "many values replace"),
        (csv("date,value", zip(days(3), [1, "a", "b"], strict=True)), {}, "more was rejected"),
        (
            csv("year,month,n", [(y, m, 1) for y in (2021, 2022, 2023) for m in range(1, 13)]),
            {"key": "month"},
            "give --time year --time month",
        ),
    ],
)
def test_a_reading_that_makes_no_sense_is_warned_of(tmp_path, content, options, warning):
    notes = read_text(tmp_path, content, **options).data.reading.notes
    assert any(note.startswith("Warning") and warning in note for note in notes)


def test_one_new_period_for_every_series_is_not_warned_of(tmp_path):
    content = csv("series,date,n", [(key, days(1)[0], 1) for key in "abcd"])
    assert "Warning" not in read_text(tmp_path, content, every="1d").said


def test_numbers_that_may_divide_the_year_are_not_only_offered_as_a_key(tmp_path):
    content = csv("year,tydzien,n", [(y, w, 5) for y in (2021, 2022, 2023) for w in range(1, 21)])
    with pytest.raises(InputError, match="--time year --time tydzien"):
        read_text(tmp_path, content, value="n")
    result = read_text(tmp_path, content, time=["year", "tydzien"])
    assert (result["time"][0], result.data.options.every) == (date(2021, 1, 4), "1w")


def test_one_total_corrected_to_zero_among_several_is_no_counter():
    totals = np.cumsum(NOISE)
    frame = pl.DataFrame({"date": days(40), "a": totals, "b": totals, "c": [*totals[:-1], 0]})
    assert "give --cumulative" in read(frame).said


def test_a_total_that_is_rejected_is_not_taken_for_a_code(tmp_path):
    content = csv("date,n", [*zip(days(40), NOISE, strict=True), ("Total", 9999)])
    assert "Warning" not in read_text(tmp_path, content).said


@pytest.mark.parametrize("slip", ["north", "North.", "\uff2eorth"])
def test_names_that_are_nearly_the_same_are_pointed_out(tmp_path, slip):
    rows = [(day, name, 1) for day in days(3) for name in ("North", slip)]
    assert "are separate series" in read_text(tmp_path, csv("date,region,n", rows)).said
