import json
from datetime import timedelta
from pathlib import Path

import polars as pl
import pytest

from tests.support.files import read
from tests.support.shared import shared

EVERY = {"weekly": "1w", "daily": "1d", "hourly": "1h", "5 minutes": "5m", "10 minutes": "10m"}
WILD = {
    "cdc_ilinet_states.csv": {"value": "ILITOTAL", "week": "mmwr"},
    "flusight_admissions.csv": {},
    "fred_icsa.csv": {},
    "jhu_confirmed_global.csv": {},
    "nab_machine_temperature.csv": {"order": "arrival"},
    "nyc_cases_by_day.csv": {
        "value": [f"{area}CASE_COUNT" for area in ("", "BX_", "BK_", "MN_", "QN_", "SI_")]
    },
    "pjm_ekpc_hourly.csv": {"order": "arrival"},
    "prometheus_query_range.json": {},
    "rki_nowcast_semicolon.csv": {"value": "Schätzer_Neuerkrankungen"},
    "rki_survstat.csv": {},
    "sweden_fohm_covid19.xlsx": {},
}
FEEDS = {
    "flusight": "1w",
    "ilinet": "1w",
    "rki": "1w",
    "nyc": "1d",
    "m4": "1",
    "pjm": "1h",
    "nab_ads": "1h",
    "nab_aws": "5m",
    "nab_known": "5m",
    "nab_traffic": "5m",
    "nab_tweets": "5m",
}


@pytest.mark.parametrize("name", WILD)
def test_a_published_file_gives_its_known_counts_and_sums(name):
    """The known figures count repeated times too, which arrival order keeps."""
    expected = json.loads((shared("wild") / "expected.json").read_text())[name]
    result = read([shared("wild") / name], **WILD[name])
    table = result.table
    if name == "rki_survstat.csv":  # A blank means no cases.
        table = table.with_columns(pl.col("value").fill_null(0))
    if name == "cdc_ilinet_states.csv":  # The known dates are those of each week's last day.
        table = table.with_columns(pl.col("time") + timedelta(6))
    checked = table.filter(series=expected["check_series"])["value"]
    assert result.data.options.every == EVERY[expected["frequency"]]
    assert table["series"].n_unique() == expected["n_series"]
    assert str(table["time"].min())[:19] == expected["first"]
    assert str(table["time"].max())[:19] == expected["last"]
    assert table["value"].count() == expected["n_observations"]
    assert table["value"].null_count() == expected["n_missing"]
    assert checked.count() == expected["check_n"]
    assert checked.sum() == pytest.approx(expected["check_sum"], abs=1e-6)
    assert result.rejects.is_empty()


@pytest.mark.parametrize("prefix", FEEDS)
def test_a_real_feed_needs_no_options(prefix):
    paths = sorted(shared("feeds").glob(f"{prefix}*.csv"))
    result = read(paths)
    assert result.data.options.every == FEEDS[prefix]
    assert result.table.height == sum(path.read_bytes().count(b"\n") - 1 for path in paths)


def test_the_reference_series_need_no_options():
    paths = list((Path(__file__).parents[1] / "data/reference/series").glob("*.csv"))
    assert paths
    for path in paths:
        result = read([path])
        plain = pl.read_csv(path, schema_overrides={"time": pl.String, "value": pl.Float64})
        assert result.table.select(pl.col("time").cast(pl.String), "value").equals(plain), path
        assert result.data.options.every in ("1", "1mo", "1q")
