from datetime import UTC, date, datetime, timedelta, timezone

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_fc.parsing.time_formats import Moment, TimeStyle, read_time
from stream_fc.parsing.times import read_times
from stream_fc.parsing.weeks import system_shown, week_start

EPOCH = datetime(1970, 1, 1)


def written(text, **style):
    moment = read_time(text, TimeStyle(**style))
    assert isinstance(moment, Moment), moment
    return EPOCH + timedelta(microseconds=moment.local), moment.offset


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2024-01-31", "2024-01-31"),
        (" 2024/1/31 ", "2024-01-31"),
        ("20240131", "2024-01-31"),
        ("31.01.2024", "2024-01-31"),
        ("01.02.2024", "2024-02-01"),
        ("1/31/24", "2024-01-31"),
        ("31-Jan-24", "2024-01-31"),
        ("31JAN2024", "2024-01-31"),
        ("Wednesday, January 31st, 2024", "2024-01-31"),
        ("3. März 2024", "2024-03-03"),
        ("2024年1月31日", "2024-01-31"),
        ("2024. 1. 31.", "2024-01-31"),
        ("2024년 1월 31일", "2024-01-31"),
        ("31 de enero de 2024", "2024-01-31"),
        ("w/e 31/01/2024", "2024-01-31"),
        ("Jan 31, 2024 @ 13:05:00.000", "2024-01-31T13:05"),
        ("Nov 2023 (p)", "2023-11-01"),
        ("2023-Q4*", "2023-10-01"),
        ("FY2019", "2019-01-01"),
        ("Jun-99", "1999-06-01"),
        ("Jan-49", "1949-01-01"),
        ("1999 Jun", "1999-06-01"),
        ("1999-06", "1999-06-01"),
        ("1999M06", "1999-06-01"),
        ("1983Q1", "1983-01-01"),
        ("Q4 1983", "1983-10-01"),
        ("2012-W40", "2012-10-01"),
        ("2001-KW01", "2001-01-01"),
        ("2020-W53-7", "2021-01-03"),
        ("2024-01-31 24:00", "2024-02-01"),
        ("1/31/2024 12:05 AM", "2024-01-31T00:05"),
        ("2024-01-31T13", "2024-01-31T13:00"),
        ("20240131T130501", "2024-01-31T13:05:01"),
        ("2024-01-31 13:05:01,25", "2024-01-31T13:05:01.25"),
    ],
)
def test_a_usual_spelling_gives_its_first_moment(text, expected):
    assert written(text) == (datetime.fromisoformat(expected), None)


@pytest.mark.parametrize(
    "text",
    [
        "2020-09-13T12:26:40Z",
        "2020-09-13 17:56:40+05:30",
        "2020-09-13T08:26:40-0400",
        "2020-09-13 12:26:40 +0000 UTC",
        "13/Sep/2020:14:26:40 +0200",
        "Sun, 13 Sep 2020 12:26:40 GMT",
        "2020-09-13 08:26:40 EDT",
        "2020-09-13 14:26:40 CEST",
        "Sun Sep 13 2020 14:26:40 GMT+0200 (Central European Summer Time)",
        "1600000000",
        "1600000000000",
        "1600000000000000000",
        "1.6e9",
    ],
)
def test_offsets_and_epochs_give_the_instant(text):
    local, offset = written(text)
    assert local - timedelta(seconds=offset) == datetime(2020, 9, 13, 12, 26, 40)


@pytest.mark.parametrize(
    "text",
    ["", "0", "2023-02-29", "2021-W53", "2024-01-31 25:00", "2024-01-31 10:00 CST", "9999-12-31"],
)
def test_an_impossible_or_unclear_time_gives_a_reason(text):
    assert isinstance(read_time(text, TimeStyle()), str)


def test_an_ambiguous_date_names_the_option_until_the_order_is_known():
    assert "--time-format" in read_time("01/02/2024", TimeStyle())
    assert written("01/02/2024", day_first=True)[0] == datetime(2024, 2, 1)
    assert written("01/02/2024", format="%m/%d/%Y")[0] == datetime(2024, 1, 2)


def test_a_format_with_a_week_and_no_weekday_keeps_the_week():
    assert written("2021|01", format="%Y|%W")[0] == datetime(2021, 1, 4)
    assert written("2021|01", format="%G|%V", week="mmwr")[0] == datetime(2021, 1, 3)


def test_iso_weeks_agree_with_the_standard_library():
    for year in range(1990, 2040):
        last = date(year, 12, 28).isocalendar().week
        assert week_start(year, last, "iso") == date.fromisocalendar(year, last, 1)


def test_week_53_tells_the_systems_apart():
    assert system_shown({(2014, 53)}) == "mmwr"
    assert system_shown({(2015, 53)}) == "iso"
    assert system_shown({(2015, 52), (2016, 1)}) == "mmwr"
    assert system_shown({(2020, 53)}) is None


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.datetimes(datetime(1001, 1, 1), datetime(8998, 1, 1)),
    st.integers(-14 * 60, 14 * 60),
    st.sampled_from([1, 40]),
)
def test_iso_text_and_typed_columns_give_the_instant(local, minutes, copies):
    moment = local.replace(tzinfo=timezone(timedelta(minutes=minutes)))
    expected = (moment - EPOCH.replace(tzinfo=UTC)) // timedelta(microseconds=1)
    typed = pl.Series([expected] * copies).cast(pl.Datetime("us", "Asia/Tokyo"))
    for cells in (pl.Series([moment.isoformat()] * copies), typed):
        times = read_times(cells, TimeStyle())
        assert times.local[0] - times.offset[0] * 10**6 == expected


MODELS = [
    "2024-01-31",
    "2024-01-31 13:05",
    "2024-01-31T13:05:01",
    "2024-01-31T13:05:01.250Z",
    "2024-01-31T13:05:01+05:30",
    "1600000000.25",
    "1600000000000",
]


@st.composite
def damaged_times(draw):
    model = draw(st.sampled_from(MODELS))
    edit = st.tuples(
        st.integers(0, len(model)), st.integers(0, 2), st.text("0169-+:. TZé", max_size=2)
    )
    edits = draw(st.lists(edit, min_size=12, max_size=12))
    return model, [model[:at] + new + model[at + cut :] for at, cut, new in edits]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(damaged_times())
def test_a_time_reads_the_same_among_many_as_alone(case):
    model, texts = case
    times = read_times(pl.Series(texts + [model] * 40), TimeStyle())
    for at, text in enumerate(texts):
        alone = read_time(text, TimeStyle())
        if isinstance(alone, str):
            assert times.problems is not None and times.problems[at], text  # noqa: PT018
        else:
            offset = None if times.offset is None else times.offset[at]
            assert (times.local[at], offset) == alone[:2], text


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.text("0123456789-/.:, TWQMZ+ejanp", max_size=25) | st.text(max_size=10),
    st.sampled_from([None, "%Y%", "%Y%Y", "%Y-%W", "excel", "epoch_ns"]),
    st.sampled_from(["steps", "dates", "weeks", "months", "years"]),
)
def test_any_text_gives_a_moment_that_fits_a_column_or_a_reason(text, pattern, numbers):
    moment = read_time(text, TimeStyle(pattern, numbers=numbers))
    assert isinstance(moment, str) or abs(moment.local) < 2**62
