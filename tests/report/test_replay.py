from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from stream_fc.cli.main import main
from stream_fc.report import replay
from tests.support.pages import embedded, wards, write_report
from tests.support.streams import MONDAY, daily, observations, run, weekly_counts


@pytest.fixture
def path(tmp_path):
    return tmp_path / "report.html"


def test_a_small_report_has_every_value_and_the_coverage_of_the_scores(path):
    table = weekly_counts(3, names=["a"])
    data = embedded(write_report(path, table))
    scores = run(table).scores
    assert data["charts"][0]["scores"]["value"] == scores["value"].to_list()
    held = scores.filter(status="ok").select(pl.col("value").is_between("lower_80", "upper_80"))
    assert data["series"]["coverage_80"] == [pytest.approx(held["value"].mean(), abs=5e-4)]
    assert "Nothing: every series" in path.read_text("utf-8")


def test_small_changes_on_a_large_level_survive_rounding(path):
    values = 1e9 + np.arange(50) % 3 / 100
    drawn = embedded(write_report(path, daily(values)))["charts"][0]["scores"]
    assert drawn["value"] == pytest.approx(values, abs=1e-4)
    assert drawn["expected"][1:] == pytest.approx(values[:-1], abs=1e-3)


def test_a_corrected_spike_is_one_revised_point_and_a_withdrawn_episode(path):
    correction = daily([11], start=MONDAY + timedelta(days=59))
    data = embedded(write_report(path, wards(["a"], surging=["a"]), correction, revise=7))
    (chart,) = data["charts"]
    assert (chart["scores"]["value"][59:], chart["scores"]["revised"]) == ([11], {"59": True})
    assert chart["alerts"]["state"] == ["withdrawn"]
    assert [data["totals"][name] for name in ("scores", "episodes", "firing")] == [60, 0, 0]


def test_the_tracking_limit_is_that_of_each_series_own_detector(path):
    rule = {"match": "icu*", "detectors": "tracking_signal(limit=0.5)"}
    table = wards(["icu", "ward"])
    data = embedded(write_report(path, table, series=[rule], detector="tracking_signal(limit=0.7)"))
    limits = [chart["tracking_limit"] for chart in data["charts"]]
    assert dict(zip(data["series"]["series"], limits, strict=True)) == {"icu": 0.5, "ward": 0.7}


def test_ten_thousand_series_make_a_small_page_that_opens_on_the_one_firing(path):
    count, days = 10_000, 40
    values = np.repeat(np.arange(days) % 3, count) + 10.0
    values[-1] = 1_000
    names = np.tile([f"ward {number}" for number in range(count)], days)
    table = observations(np.repeat(np.arange(days), count), values, names)
    data = embedded(write_report(path, table, every=1))
    assert data["series"]["series"][0] == data["firing"]["series"][0] == "ward 9999"
    assert len(data["series"]["series"]) == count
    assert data["charts"][0]["scores"]["value"][-1] == 1_000
    assert path.stat().st_size < 4 << 20
    assert "Only the 300 series most in need" in path.read_text("utf-8")


def test_a_million_points_make_a_small_page_that_keeps_the_spike_and_its_alert(path):
    values = np.arange(1_000_000) % 3 + 10.0
    values[123_456] = 1_000
    data = embedded(write_report(path, observations(np.arange(len(values)), values), every=1))
    (chart,) = data["charts"]
    spike = chart["scores"]["time"].index(123_456)
    assert chart["scores"]["value"][spike] == 1_000
    assert chart["scores"]["alarm"][str(spike)]
    assert 123_456 in chart["alerts"]["started"]
    assert path.stat().st_size < 2 << 20
    assert "were thinned" in path.read_text("utf-8")


def test_a_firing_series_that_came_too_late_to_be_traced_still_leads(path, monkeypatch):
    monkeypatch.setattr(replay, "HELD_SERIES", 1)
    monkeypatch.setattr(replay, "LISTED_SERIES", 2)
    data = embedded(write_report(path, wards(["a", "b", "c"], surging=["c"])))
    assert data["series"]["series"][0] == "c"
    assert data["charts"][0]["alerts"]["state"] == ["firing"]
    assert "kept for the first 1 series" in path.read_text("utf-8")
    assert "Only the 2 series most in need of attention are listed" in path.read_text("utf-8")


def test_a_resumed_replay_charts_the_earlier_runs_too(tmp_path):
    out = tmp_path / "out"
    for days in (59, 60):
        wards(["a"], days).write_csv(tmp_path / "export.csv")
        options = ["--model", "naive", "--state", str(tmp_path / "state"), "--out", str(out)]
        assert main(["replay", str(tmp_path / "export.csv"), *options]) == 0
    drawn = embedded(out / "report.html")["charts"][0]["scores"]["value"]
    assert drawn == wards(["a"])["value"].to_list()


def test_episodes_past_the_limit_leave_the_latest_and_are_counted(path, monkeypatch):
    monkeypatch.setattr(replay, "EPISODES", 1)
    values = np.arange(300) % 3 + 10.0
    values[[100, 299]] = 50, 1_000
    (chart,) = embedded(write_report(path, daily(values)))["charts"]
    assert (chart["alerts"]["state"], chart["more_alerts"]) == (["firing"], 1)
