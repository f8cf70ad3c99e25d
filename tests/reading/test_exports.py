"""Made-up files in the shapes that publishers use. The figures are sums of their cells."""

from pathlib import Path

import polars as pl
import pytest

from stream_fc.errors import InputError
from tests.support.command import stream_fc
from tests.support.files import read

EXPORTS = Path(__file__).parents[1] / "data/exports"
STATION = {"tmax": 65, "tmin": 37.4, "af": 25, "rain": 247.9, "sun": 231}
# For each file and its options: the period, the first and last times, and each series' sum.
READINGS = [
    ("bank-flags-column.csv", {}, "1d 2024-01-04 2024-01-08", {"BBX.D.USD.EUR": 3.282}),
    ("bank-rates.csv", {}, "1d 2024-01-01 2024-01-04", {"Y01_N.B": 13.5, "Y10_N.B": 10.5}),
    ("bank-sections.csv", {}, "1d 2024-01-02 2024-01-04", {"FXUSD": 4.5, "FXEUR": 5.25}),
    (
        "buoy.txt",
        {"missing": 99},
        "1h 2023-12-31T22:50 2024-01-01T02:50",
        {"WSPD": 35, "WVHT": 4.5},
    ),
    ("comment-as-header.txt", {}, "1mo 2022-01-01 2023-03-01", {"average": 2407.5}),
    (
        "comment-as-header.txt",
        {"value": "average"},
        "1mo 2022-01-01 2023-03-01",
        {"average": 2407.5},
    ),
    ("commented-header.txt", {"value": "TG"}, "1d 2024-01-30 2024-02-02", {"TG": 273}),
    ("cover-sheet.xlsx", {}, "1mo 2024-01-01 2024-06-01", {"North": 32.1, "South": 44.1}),
    ("dashboard-units.csv", {}, "1m 2024-01-01T00:00 2024-01-01T00:02", {"memory": 3540 << 20}),
    ("day-of-year.csv", {}, "1d 2023-12-30 2024-01-02", {"T2M": 16}),
    (
        "dst-repeat-dropped.csv",
        {"timezone": "Europe/Zurich"},
        "1h 2019-10-27T00:00 2019-10-27T04:00",
        {"Load": 210},
    ),
    ("finnish-hours.csv", {}, "1h 2024-01-31T22:00 2024-02-01T01:00", {"Lämpötila": -12}),
    ("flagged-values.tsv", {}, "1mo 2024-01-01 2024-04-01", {"M,PC,AT": 20.6, "M,PC,BE": 18.6}),
    (
        "flags-beside-values.csv",
        {},
        "1mo 2024-01-01 2024-03-01",
        {"Austria": 15.75, "Belgium": 12.5},
    ),
    ("french-quarters.csv", {}, "1q 2023-07-01 2024-04-01", {"Taux de chômage": 29.5}),
    (
        "grouped-labels.csv",
        {},
        "1mo 2018-05-01 2018-06-01",
        {
            "Employed / Men": 21,
            "Employed / Women": 41,
            "Unemployed / Men": 3,
            "Unemployed / Women": 7,
        },
    ),
    ("half-years.csv", {}, "2q 2022-01-01 2023-07-01", {"y": 46}),
    ("italian-week.csv", {}, "1w 2025-12-08 2026-01-05", {"casi": 70}),
    ("italian-week.csv", {"time": ["anno", "settimana"]}, "1w 2025-12-08 2026-01-05", {"casi": 70}),
    (
        "long-footnotes.csv",
        {},
        "1mo 2018-05-01 2018-07-01",
        {"Employed": 3304.5, "Unemployed": 210.6},
    ),
    (
        "month-names.csv",
        {},
        "1mo 2023-10-01 2024-03-01",
        {"Verbraucherpreisindex": 588.5, "Veränderung zum Vormonat": 1},
    ),
    ("monthly-then-annual.csv", {}, "1mo 2023-09-01 2024-01-01", {"Mkt-RF": 5.75, "SMB": -5}),
    ("old-workbook.xls", {}, "1d 2024-01-01 2024-01-04", {"sales": 9.623456789012345}),
    ("river-gauge.tsv", {}, "1d 2024-01-01 2024-01-03", {"149_00060": 15400}),
    ("sentinel-999.csv", {"missing": -999}, "1d 2024-01-01 2024-01-08", {"temp": 20.6}),
    (
        "series-catalogue.csv",
        {},
        "1mo 2023-11-01 2024-02-01",
        {"A84423127L": 408, "A84423113X": 208},
    ),
    ("stacked-header.csv", {}, "1q 2023-03-01 2024-06-01", {"A1K": 1815, "A2K": 615, "A3K": 1215}),
    ("stacked-tables.csv", {}, "1 0 2", {"Users": 18}),
    (
        "station-days.txt",
        {"missing": -999},
        "1d 2024-01-30 2024-02-02",
        {"QN_4": 12, "RSK": 4, "TMK": 16.5},
    ),
    ("station-months.txt", {}, "1mo 2023-09-01 2024-02-01", STATION),
    ("suffix-k.csv", {}, "1d 2024-01-01 2024-01-04", {"Vol.": 1_301_000}),
    ("suffix-k.csv", {"value": "Vol."}, "1d 2024-01-01 2024-01-04", {"Vol.": 1_301_000}),
    ("sunspots.csv", {"value": "column4"}, "1mo 2023-10-01 2024-01-01", {"column4": 442}),
    ("suppressed-counts.csv", {}, "1w 2024-01-06 2024-01-20", {"<65": 11, ">=65": 16}),
    ("tables-with-titles.csv", {}, "1d 2024-01-01 2024-01-03", {"cases": 6}),
    (
        "tickers.csv",
        {},
        "1d 2024-01-02 2024-01-04",
        {"Close: AAA": 34.5, "Close: BBB": 64.5, "Volume: AAA": 330, "Volume: BBB": 630},
    ),
    ("times-example-is-label.csv", {}, "1mo 2024-01-01 2024-03-01", {"North": 15.6}),
    ("trailing-flag-rows.txt", {}, "1mo 2023-09-01 2024-02-01", {"tmax": 65}),
    (
        "two-level-header.csv",
        {},
        "1d 2024-01-01 2024-01-03",
        {"North: cases": 33, "North: deaths": 2, "South: cases": 63, "South: deaths": 9},
    ),
    ("wide-tables.csv", {}, "1y 2021-01-01 2023-01-01", {"North": 6, "South": 15}),
    ("years-over-quarters.csv", {}, "1q 2023-01-01 2024-04-01", {"Farms": 24, "Mines": 210}),
    (
        "years-over-sexes.csv",
        {},
        "1y 2022-01-01 2023-01-01",
        {"Chad / Men": 4, "Chad / Women": 6, "Peru / Men": 12, "Peru / Women": 14},
    ),
    ("yyyy-mm-columns.txt", {}, "1mo 2023-11-01 2024-02-01", {"tmax": 31}),
    ("yyyy-mm-columns.txt", {"time": ["yyyy", "mm"]}, "1mo 2023-11-01 2024-02-01", {"tmax": 31}),
    ("yyyymm-unnamed.csv", {}, "1mo 2023-10-01 2024-02-01", {"ret": 4.9}),
]
INDEX = "Price index, annual rate"
# These also hold rows that are not periods of the series: here is how many.
WITH_REJECTS = [
    ("climate-index.txt", {"missing": -99.9}, "1mo 2021-01-01 2023-12-01", {"value": 67.5}, 1),
    ("period-codes.csv", {}, "1mo 2023-11-01 2024-02-01", {"LNS14": 15}, 1),
    ("years-quarters-months.csv", {}, "1mo 2023-07-01 2023-12-01", {INDEX: 21}, 4),
    ("years-quarters-months.csv", {"every": "1q"}, "1q 2023-07-01 2023-10-01", {INDEX: 30}, 8),
    ("years-quarters-months.csv", {"every": "1y"}, "1y 2022-01-01 2023-01-01", {INDEX: 300}, 8),
]


def spelt(time):
    return time.isoformat()[:16] if hasattr(time, "isoformat") else str(time)


@pytest.mark.parametrize(
    ("name", "options", "span", "sums", "rejects"), [(*row, 0) for row in READINGS] + WITH_REJECTS
)
def test_an_export_gives_its_series_and_no_others(name, options, span, sums, rejects):
    result = read([EXPORTS / name], **options)
    times = result.table["time"]
    assert [result.data.options.every, spelt(times.min()), spelt(times.max())] == span.split()
    found = dict(result.table.group_by("series").agg(pl.sum("value")).rows())
    assert found == pytest.approx(sums, rel=1e-13)
    assert (result.rejects.height, result.data.reading.corrections) == (rejects, 0)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("counter-reset.csv", "give --counter"),
        ("cover-sheet.xlsx", "Sheets not read: 'Summary' (--sheet)"),
        ("dst-repeat-dropped.csv", "Warning: 2019-10-27 02:00 comes twice"),
        ("dst-repeat-dropped.csv", "--timezone, such as Europe/Berlin"),
        ("flagged-values.tsv", "Values: 3 flagged"),
        ("running-total-no-hint.csv", "give --cumulative"),
        ("sentinel-999.csv", "-999 was read as a number in 3 cells"),
        ("sentinel-999.csv", "give --missing -999"),
        ("stacked-tables.csv", "stacked-tables.csv:6, and was left out"),
        ("suffix-k.csv", "Values: 3 with a suffix ('57.3K' is read as 57,300)"),
        ("suppressed-counts.csv", "Values: 4 censored ('<5' is read as 2)"),
        ("times-example-is-label.csv", "Times: like '2024-01', months"),
        ("trailing-flag-rows.txt", "6 rows, 2 of them flagged"),
    ],
)
def test_the_summary_says_what_was_assumed_or_is_in_doubt(name, said):
    assert said in read([EXPORTS / name]).said


@pytest.mark.parametrize(
    ("name", "options", "cure"),
    [
        ("comment-as-header.txt", {"value": "average", "key": "#"}, "unknown column '#'"),
        ("italian-week.csv", {"value": "casi", "key": "settimana"}, "--time anno --time settimana"),
        ("yyyy-mm-columns.txt", {"time": "yyyy", "value": "tmax"}, "--time yyyy --time mm"),
    ],
)
def test_options_that_would_give_a_wrong_reading_are_refused(name, options, cure):
    with pytest.raises(InputError, match=cure):
        read([EXPORTS / name], **options)


@pytest.mark.parametrize(
    ("name", "flag", "periods", "total"),
    [
        ("counter-reset.csv", "--counter", 40, 2392),
        ("running-total-no-hint.csv", "--cumulative", 40, 779),
        ("half-years.csv", "--horizon=2", 4, 46),
    ],
)
def test_a_replay_gives_each_period_its_amount_and_no_alert(tmp_path, name, flag, periods, total):
    printed = stream_fc("replay", EXPORTS / name, flag, "--model", "naive", "--out", tmp_path).out
    values = pl.read_csv(tmp_path / "scores.csv")["value"]
    assert (len(values), values.sum()) == (periods, total)
    assert pl.read_csv(tmp_path / "alerts.csv").is_empty()
    assert "running totals" not in printed
