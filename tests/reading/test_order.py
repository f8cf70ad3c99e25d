from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

from stream_fc.errors import InputError
from stream_fc.reading import sorting
from tests.support.files import csv, days, read, read_text


@pytest.mark.parametrize("seed", range(3))
def test_a_sort_over_many_runs_settles_repeats_as_a_dictionary_does(monkeypatch, seed):
    for name, size in {"RUN_ROWS": 50, "BLOCK_ROWS": 7, "FAN_IN": 3}.items():
        monkeypatch.setattr(sorting, name, size)
    random = np.random.default_rng(seed)
    rows = [
        (str(random.integers(9)), int(random.integers(90)), float(random.integers(2)))
        for _ in range(600)
    ]
    latest, exact, corrected = {}, 0, 0
    for key, time, value in rows:
        if (key, time) in latest:
            exact += latest[key, time] == value
            corrected += latest[key, time] != value
        latest[key, time] = value
    result = read(pl.DataFrame(rows, schema=["series", "time", "value"], orient="row"))
    assert sorted(result.rows) == sorted((*place, value) for place, value in latest.items())
    assert result.table["time"].is_sorted()
    assert (result.data.reading.repeats, result.data.reading.corrections) == (exact, corrected)


def test_arrival_order_leaves_the_rows_as_they_are(tmp_path):
    result = read_text(tmp_path, "time,value\n2,1\n1,2\n2,3\n3,4\n", order="arrival")
    assert (result["time"], result["value"]) == ([2, 1, 2, 3], [1, 2, 3, 4])


def test_events_are_in_order_as_a_whole_and_all_kept(tmp_path):
    content = "series,time,value\na,1,1\na,3,2\na,3,2\nb,2,3\n"
    assert read_text(tmp_path, content, aggregate="sum", every="2")["time"] == [1, 2, 3, 3]


def test_events_with_several_offsets_are_in_the_order_of_their_written_days(tmp_path):
    content = "time\n2024-01-02T01:00+09:00\n2024-01-01T23:00-05:00\n"
    times = read_text(tmp_path, content, every="1d")["time"]
    assert times == [datetime(2024, 1, 1, 23), datetime(2024, 1, 2, 1)]


def test_a_forgotten_key_stops_and_is_named(tmp_path):
    rows = [
        (day, r, age, 1, day.day + len(age))
        for day in days(5)
        for r in "pq"
        for age in ("young", "old")
    ]
    with pytest.raises(InputError, match=r"input.csv:2 and .*:3.*differ in 'age'; add --key"):
        read_text(tmp_path, csv("date,region,age,cases,rate", rows), key="region", value="cases")


def test_a_forgotten_key_is_found_where_only_some_times_repeat(tmp_path):
    rows = [(day, "p", "old", 1) for day in days(30)] + [(day, "p", "young", 2) for day in days(4)]
    with pytest.raises(InputError, match="differ in 'age'"):
        read_text(tmp_path, csv("date,region,age,cases", rows), key="region")


def test_rows_marked_as_revised_are_corrections_and_not_series(tmp_path):
    rows = [(day, 1, "first") for day in days(9)] + [(day, 2, "revised") for day in days(3)]
    result = read_text(tmp_path, csv("date,cases,status", rows))
    assert (result["value"], result.data.reading.corrections) == ([2] * 3 + [1] * 6, 3)


def test_many_values_for_each_time_stop_and_name_aggregate(tmp_path):
    content = csv("date,amount", [(day, amount) for day in days(5) for amount in range(6)])
    with pytest.raises(InputError, match="--aggregate sum"):
        read_text(tmp_path, content)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("start", [datetime(2025, 10, 25, 20), datetime(2025, 3, 29, 20)])
def test_local_times_across_a_clock_change_are_evenly_spaced(tmp_path, start, direction, minutes):
    instants = [start.replace(tzinfo=UTC) + timedelta(minutes=minutes * n) for n in range(40)]
    rows = [
        (key, f"{instant.astimezone(ZoneInfo('Europe/Berlin')):%F %T}", n)
        for n, instant in enumerate(instants)
        for key in "ab"
    ]
    content = csv("series,time,value", rows[::direction])
    table = read_text(tmp_path, content, timezone="Europe/Berlin").table.filter(series="a")
    assert table["time"].dt.convert_time_zone("UTC").to_list() == instants
    assert table["value"].to_list() == list(range(40))


def test_daily_times_with_changing_offsets_keep_their_written_dates(tmp_path):
    rows = [
        (f"{day}T00:00:00+0{1 + (day > date(2025, 3, 30))}:00", 1)
        for day in days(9, date(2025, 3, 26))
    ]
    result = read_text(tmp_path, csv("time,value", rows))
    assert (result["time"], result.data.calendar.timezone) == (days(9, date(2025, 3, 26)), None)


@pytest.mark.parametrize("stray", ["9999-12-31", "0001-01-01", "1970-01-01", "2999-01-01"])
@pytest.mark.parametrize("options", [{}, {"order": "arrival"}, {"aggregate": "sum"}])
def test_a_stray_date_is_rejected_and_the_rest_is_read(tmp_path, stray, options):
    result = read_text(
        tmp_path, csv("time,value", [(day, 1) for day in [stray, *days(9)]]), **options
    )
    assert result.table["time"].cast(pl.Date).to_list() == days(9)
    assert result.data.options.every == "1d"
    assert result.rejects.select("position", "raw").rows() == [(2, f"{stray},1")]
