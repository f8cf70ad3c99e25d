from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from stream_fc.errors import InputError
from stream_fc.reading.formats import input_file
from tests.support.files import csv, days, read, read_text

START = datetime(2024, 1, 1)


def spaced(seconds):
    return [START + timedelta(seconds=float(second)) for second in seconds]


def months(count, day):
    return pl.date_range(date(2020, 1, 1), date(2030, 1, 1), "1mo", eager=True)[
        :count
    ].dt.offset_by(day)


RANDOM = np.random.default_rng(0)
PERIODS = {
    "business days": ([day for day in days(40) if day.weekday() < 5], "1d"),
    "three days a week": ([day for day in days(90) if day.weekday() in (0, 2, 4)], "1d"),
    "a Friday and a Monday": ([date(2024, 1, 5), date(2024, 1, 8)], "1d"),
    "weeks with gaps": (days(300)[::7][:9] + days(300)[::7][20:], "1w"),
    "weeks moved by holidays": (
        [day + timedelta(at % 9 == 4) for at, day in enumerate(days(300)[::7])],
        "1w",
    ),
    "fortnights": (days(200)[::14], "2w"),
    "four weeks": (days(400)[::28], "4w"),
    "month starts": (months(14, "0d"), "1mo"),
    "two months": (months(3, "0d")[1:], "1mo"),
    "month ends": (months(30, "-1d"), "1mo"),
    "last business days": (months(30, "-1d").dt.add_business_days(0, roll="backward"), "1mo"),
    "quarter ends": (months(60, "-1d").gather_every(3), "1q"),
    "years": (months(100, "0d").gather_every(12), "1y"),
    "one date": (days(1), "1d"),
    "one month": (["2024-03"], "1mo"),
    "days at noon": (spaced(np.arange(9) * 86_400 + 43_200), "1d"),
    "minutes with jitter": (spaced(np.arange(300) * 60 + RANDOM.uniform(-6, 6, 300)), "1m"),
    "hours with gaps": (spaced(np.sort(RANDOM.choice(400, 200, replace=False)) * 3_600), "1h"),
    "seven minutes": (spaced(np.arange(30) * 420), "7m"),
    "59 seconds": (spaced(np.arange(30) * 59), "59s"),
    "quarter seconds": (spaced(np.arange(30) / 4), "250ms"),
    "steps": ([3, 4, 5, 9], "1"),
    "steps of ten": ([5, 15, 25, 45], "10"),
}


@pytest.mark.parametrize("name", PERIODS)
def test_the_period_is_inferred(name):
    times, every = PERIODS[name]
    assert read(pl.DataFrame({"time": times, "value": 1})).data.options.every == every


def test_series_with_different_phases_share_their_period():
    rows = [(f"s{n}", time, 1) for n in range(9) for time in spaced(np.arange(20) * 300 + 31 * n)]
    frame = pl.DataFrame(rows, schema=["sensor", "time", "value"], orient="row")
    for arranged in (frame, frame.sort("time")):
        data = read(arranged).data
        assert (data.options.every, data.options.key, data.several_times_per_period) == (
            "5m",
            ("sensor",),
            False,
        )


def test_series_with_different_periods_get_the_shortest_and_a_note():
    slow = [("slow", time, 1) for time in spaced(np.arange(2_000) * 3_600)]
    fast = [("fast", time, 1) for time in spaced(np.arange(12) * 300)]
    result = read(pl.DataFrame(slow + fast, schema=["series", "time", "value"], orient="row"))
    assert result.data.options.every == "5m"
    assert "more than 5 minutes apart in 'slow'" in result.said


def test_irregular_events_stop_until_they_are_gathered():
    seconds = np.random.default_rng(1).exponential(600, 300).cumsum().round()
    frame = pl.DataFrame({"time": spaced(seconds), "value": 1})
    with pytest.raises(InputError, match=r"--every.*--aggregate"):
        read(frame)
    with pytest.raises(InputError, match="--aggregate"):
        read(frame, every="1h")
    with pytest.raises(InputError, match="--every"):
        read(frame, aggregate="sum")
    assert read(frame, every="1h", aggregate="sum").data.size == 300


def test_daily_times_on_both_sides_of_midnight_keep_a_day_each():
    times = spaced([day * 86_400 + 3 * (-1) ** day for day in range(9)])
    assert read(pl.DataFrame({"time": times, "value": 1}))["time"] == days(9, START.date())


def test_jitter_that_could_share_a_period_is_flagged():
    assert read(
        pl.DataFrame({"time": PERIODS["minutes with jitter"][0], "value": 1})
    ).data.several_times_per_period


@pytest.mark.parametrize(
    ("header", "cells", "first", "every"),
    [
        ("year", ["1999", "2000", "2001"], date(1999, 1, 1), "1y"),
        ("time", ["1999", "2000", "2001"], 1999, "1"),
        ("time", ["1949", "1949.083", "1949.167"], date(1949, 1, 1), "1mo"),
        ("period", ["201911", "201912", "202001"], date(2019, 11, 1), "1mo"),
        ("yearweek", ["201952", "202001", "202002"], date(2019, 12, 23), "1w"),
        ("day", ["20240131", "20240201"], date(2024, 1, 31), "1d"),
        ("date", ["45322", "45323"], date(2024, 1, 31), "1d"),
        ("date", ["2024013122", "2024013123"], datetime(2024, 1, 31, 22), "1h"),
        ("ts", ["1706738400000", "1706742000000"], datetime(2024, 1, 31, 22, tzinfo=UTC), "1h"),
        ("Year,Month", ["2019,Dec", "2020,Jan"], date(2019, 12, 1), "1mo"),
        ("year,quarter", ["2019,4", "2020,1"], date(2019, 10, 1), "1q"),
        ("day,month,year", ["31,1,2024", "1,2,2024"], date(2024, 1, 31), "1d"),
        (
            "Date,Time",
            ["2024-01-31,23:30", "2024-02-01,00:00"],
            datetime(2024, 1, 31, 23, 30),
            "30m",
        ),
        ("date,hour", ["2024-01-31,23", "2024-01-31,24"], datetime(2024, 1, 31, 23), "1h"),
        ("YEAR,WEEK", ["2014,53", "2015,1"], date(2014, 12, 28), "1w"),
        ("YEAR,WEEK", ["2015,53", "2016,1"], date(2015, 12, 28), "1w"),
        ("YEAR,WEEK", ["2021,1", "2021,2"], date(2021, 1, 4), "1w"),
        ("MMWR Year,MMWR Week", ["2021,1", "2021,2"], date(2021, 1, 3), "1w"),
    ],
)
def test_time_columns_are_recognised(tmp_path, header, cells, first, every):
    result = read_text(tmp_path, csv(f"{header},cases", [(cell, 7) for cell in cells]))
    assert (result.rows[0], result.data.options.every) == (("cases", first, 7), every)


def test_a_bare_list_of_values_is_numbered_and_keeps_its_gaps(tmp_path):
    assert read_text(tmp_path, "demand\n5\n\n7\n").rows == [("demand", 1, 5), ("demand", 3, 7)]


def test_a_file_without_a_header_loses_no_row(tmp_path):
    assert read_text(tmp_path, "2024-01-01,5\n2024-01-02,6\n")["value"] == [5, 6]


def test_options_match_in_any_case_and_name_the_series(tmp_path):
    content = csv("WHEN,NEW CASES,Temp,N", [(day, 1, 2, 3) for day in days(3)])
    result = read_text(tmp_path, content, time="when", value="new_cases", regressor="temp")
    assert result.table.select("series", "value", "temp").row(0) == ("new_cases", 1, 2)


def test_extra_columns_beside_series_time_and_value_are_named_and_left(tmp_path):
    rows = [(key, day, 1, day.day, f"{day:%a}", days(1)[0]) for key in "ab" for day in days(4)]
    result = read_text(tmp_path, csv("series,time,value,n,weekday,exported", rows))
    assert set(result["series"]) == {"a", "b"}
    assert "not used: 'n', 'weekday', 'exported'" in result.said


@pytest.mark.parametrize(("header", "code"), [("Region", "01"), ("store", "7")])
def test_one_numeric_code_names_the_series_and_is_no_value(tmp_path, header, code):
    result = read_text(tmp_path, csv(f"date,{header},sales", [(day, code, 5) for day in days(3)]))
    assert result.rows == [(code, day, 5) for day in days(3)]


def test_a_line_list_is_counted(tmp_path):
    rows = [(f"C{n}", days(5)[n * n % 5], "fm"[n % 2]) for n in range(20)]
    result = read_text(tmp_path, csv("case,onset,sex", rows))
    assert (result.data.options.aggregate, result.data.options.every) == ("count", "1d")
    assert [time.date() for time in result["time"]] == sorted(day for _, day, _ in rows)
    assert (set(result["series"]), set(result["value"])) == ({"count"}, {1})


def test_a_panel_keeps_its_keys_when_gathered_into_longer_periods(tmp_path):
    content = csv(
        "date,store,sales", [(day, store, 5) for day in days(9) for store in ("01", "02")]
    )
    assert set(read_text(tmp_path, content, every="1w", aggregate="sum")["series"]) == {"01", "02"}


@pytest.mark.parametrize(
    ("content", "options", "cure"),
    [
        ("date,v\n01/02/2024,1\n01/03/2024,2\n", {}, "--time-format '%d/%m/%Y' or '%m/%d/%Y'"),
        ("date,v\n13/02/2024,1\n02/14/2024,2\n", {}, "--time-format"),
        ("date,v\n24-01-13,1\n24-01-14,2\n24-01-15,2\n", {}, "--time-format"),
        ("date;v\n2024-01-01;1.234\n2024-01-02;987\n", {}, "--decimal"),
        ("date,k,a,b\n2024-01-01,p,1,2\n2024-01-01,q,1,2\n", {}, "--value.*'a', 'b'"),
        (
            "onset,report,v\n2024-01-01,2024-01-05,1\n2024-01-01,2024-01-06,1\n2024-01-02,2024-01-06,1\n",
            {},
            "--time.*'onset', 'report'",
        ),
        ("date,mass\n2024-01-01,5 kg\n2024-01-01,6 kg\n", {}, "--value"),
        ("name,v\np,1\nq,2\n", {}, "--time"),
        ("date,cases\n2024-01-01,1\n", {"value": "case"}, "did you mean 'cases'"),
        ("time,value\n1,1\n2,1\n", {"every": "1d"}, "--every 1"),
    ],
)
def test_what_is_ambiguous_stops_and_names_the_option(tmp_path, content, options, cure):
    with pytest.raises(InputError, match=cure):
        read_text(tmp_path, content, **options)


def test_rows_far_down_a_file_settle_the_day_the_decimal_mark_and_the_key(tmp_path, monkeypatch):
    monkeypatch.setattr(input_file, "PIECE_BYTES", 150)
    rows = [
        f"{day:%d/%m/%Y};{label};{'2,5' if day.day == 25 else '1,250'}\n"
        for label in ("p", "q")
        for day in days(25, date(2024, 1, 1))
    ]
    result = read_text(tmp_path, "date;label;v\n" + "".join(rows))
    assert result.rows[:2] == [("p", date(2024, 1, 1), 1.25), ("p", date(2024, 1, 2), 1.25)]
    assert (result.data.size, result.data.reading.inferred["key"]) == (50, "'label'")


@pytest.mark.parametrize(
    ("header", "spelling", "count", "first"),
    [
        ("year_week", "2021-{:02}", 9, date(2021, 1, 4)),
        ("date", "2021-{:02}", 30, date(2021, 1, 4)),
        ("Woche", "{:02}/2021", 30, date(2021, 1, 4)),
        ("Current MMWR Year,MMWR WEEK", "2021,{}", 9, date(2021, 1, 3)),
    ],
)
def test_a_year_and_a_bare_number_can_be_a_week(tmp_path, header, spelling, count, first):
    rows = [(spelling.format(week), 5) for week in range(1, count + 1)]
    assert read_text(tmp_path, csv(f"{header},n", rows))["time"] == days(7 * count, first)[::7]


def test_one_mistyped_month_does_not_turn_months_into_weeks(tmp_path):
    rows = [(f"2021-{month:02}", 5) for month in (*range(1, 12), 21)]
    found = read_text(tmp_path, csv("date,n", rows))
    assert (str(found.data.calendar.every), found.rejects.height) == ("1mo", 1)


@pytest.mark.parametrize("spelling", ["{}/{}", "{} to {}", "{:%d.%m.%Y} - {:%d.%m.%Y}"])
def test_a_span_stands_for_its_start(tmp_path, spelling):
    starts = days(28)[::7]
    rows = [(spelling.format(day, day + timedelta(6)), 5) for day in starts]
    assert read_text(tmp_path, csv("week,n", rows))["time"] == starts


def test_annotation_rows_are_not_the_header_and_stars_are_missing(tmp_path):
    above = "#group,false,false\n#datatype,dateTime,double\n#default,,\n,_time,_value"
    found = read_text(tmp_path, csv(above, zip([""] * 3, days(3), [1, "***", 3], strict=True)))
    assert (found["value"], found.rejects.height) == ([1, None, 3], 0)


@pytest.mark.parametrize(
    ("header", "times", "expected"),
    [
        ("year", ["2009-10", "2010-11", "2011-12"], ["2009-01-01", "2010-01-01", "2011-01-01"]),
        ("year", ["2019/2020", "2020/2021"], ["2019-01-01", "2020-01-01"]),
        ("month", ["2009-09", "2009-10", "2009-11"], ["2009-09-01", "2009-10-01", "2009-11-01"]),
        ("quarter", ["4Q99", "1Q00"], ["1999-10-01", "2000-01-01"]),
        ("year,week", ["2021,2021-01", "2021,2021-02"], ["2021-01-04", "2021-01-11"]),
    ],
)
def test_split_years_months_and_weeks_are_told_apart(tmp_path, header, times, expected):
    found = read_text(tmp_path, csv(f"{header},n", [(time, 5) for time in times]))
    assert list(map(str, found["time"])) == expected


@pytest.mark.parametrize(("header", "between"), [("Date,Time", ","), ("Time", " ")])
def test_a_clock_written_with_dots_is_part_of_the_time(tmp_path, header, between):
    times = spaced(range(0, 50 * 1_800, 1_800))
    rows = [(f"{time:%d.%m.%Y}{between}{time:%H.%M.%S}", 1) for time in times]
    assert read_text(tmp_path, csv(f"{header},load", rows))["time"] == times


def test_a_key_with_blanks_is_passed_over_for_others_that_do_as_well(tmp_path):
    places = [("Kings", "NY", "36047"), ("Kings", "CA", "06031"), ("Unknown", "NY", "")]
    rows = [(day, *place, 1) for day in days(9) for place in places]
    result = read_text(tmp_path, csv("date,county,state,fips,cases", rows), value="cases")
    assert result.data.options.key == ("county", "state")
    assert result.rejects.is_empty()


def test_ages_in_a_line_list_are_not_its_values(tmp_path):
    rows = [(day, 20 + number) for number, day in enumerate([*days(20), *days(2)])]
    assert set(read_text(tmp_path, csv("onset,age", rows))["series"]) == {"count"}


def test_running_totals_of_different_days_are_not_summed(tmp_path):
    text = csv("date,total", [(day, 10 * number) for number, day in enumerate(days(30))])
    with pytest.raises(InputError, match="--aggregate last"):
        read_text(tmp_path, text, cumulative=True, every="1w", aggregate="sum")
    assert read_text(tmp_path, text, cumulative=True, every="1d", aggregate="sum").table.height


@pytest.mark.parametrize(("count", "noted"), [(34, True), (60, False)])
def test_a_last_period_that_the_rows_do_not_fill_is_pointed_out(tmp_path, count, noted):
    text = csv("date,sales", [(day, 100) for day in days(count, date(2024, 1, 1))])
    said = read_text(tmp_path, text, every="1mo", aggregate="sum").said
    assert ("may be incomplete" in said) == noted
