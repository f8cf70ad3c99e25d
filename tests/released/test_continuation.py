"""State saved by each release opens whole, and goes on as `promises.py` says."""

import json

import polars as pl
import pytest

from stream_fc import Model
from tests.released import scenarios
from tests.released.promises import (
    FIRST_NEW_DAY,
    assert_close,
    assert_continued,
    assert_same,
    every_release,
    expected,
    unpacked,
)
from tests.support.streams import latest, standing

pytestmark = every_release


@pytest.mark.parametrize("form", ["json", "pickle"])
def test_a_saved_model_goes_on(release, form, tmp_path, subtests):
    folder = unpacked(release, "models", tmp_path)
    for (name,), wanted in expected(folder, "forecasts").group_by("name"):
        with subtests.test(name):
            found = scenarios.continue_model(folder, f"{name}.{form}")
            if name == "exact-8-holt_winters":
                # Its multiplicative season's bounds after the one gap have been corrected.
                gap = json.loads((folder / "later").read_text())["y"].index(None)
                sound = pl.int_range(pl.len()) != gap + 1
                assert_same(found.filter(sound), wanted.drop("name").filter(sound))
            elif name.startswith("exact"):
                assert_same(found, wanted.drop("name"))
            else:
                assert_close(found, wanted, "forecast")


def test_an_old_model_can_be_saved_again(release, tmp_path):
    for path in unpacked(release, "models", tmp_path).glob("*.json"):
        model = Model.load(path)
        assert model.describe()["needed"] == 0
        assert Model.from_dict(model.to_dict()).forecast(7) == model.forecast(7)


def test_a_replay_resumes_from_its_state_folder(release, tmp_path):
    folder = unpacked(release, "replay", tmp_path)
    assert_continued(scenarios.continue_replay(folder), folder)


def test_a_daemon_delivers_what_it_owed_and_goes_on(release, tmp_path):
    folder = unpacked(release, "daemon", tmp_path)
    found = scenarios.continue_daemon(folder)
    assert_same(found["owed"], expected(folder, "owed"))
    assert_continued(found, folder)


def test_a_daemon_completes_the_periods_that_were_open_to_events(release, tmp_path):
    folder = unpacked(release, "events", tmp_path)
    found = scenarios.continue_events(folder)
    assert found["scores"].filter(pl.col("revision") > 0).height
    # Periods now wait for events that usually run late, so there are fewer revisions on the way.
    assert_same(latest(found["scores"]), latest(expected(folder, "scores")))
    assert_same(standing(found["alerts"]), standing(expected(folder, "alerts")))


def test_the_former_defaults_see_their_episodes_out_and_incident_takes_over(release, tmp_path):
    folder = unpacked(release, "minutes", tmp_path)
    found, sent = scenarios.continue_events(folder), expected(folder, "alerts")
    new = pl.col("time") >= FIRST_NEW_DAY
    assert "warming" not in found["scores"].filter(new)["status"]
    assert found["scores"]["revision"].max() == 0
    for name in "open requests", "open latency":
        open_at_stop = sent.filter(~new, series=name)["id"][-1]
        later = found["alerts"].filter(new, series=name)
        assert later.select("id", "state").rows() == [(open_at_stop, "resolved")]
        assert later["expected"][0] == pytest.approx(later["value"][0], rel=0.1)
    # The outage lasts from 08:20 to 12:20, and six calm periods end it.
    later = found["alerts"].filter(new, series="later requests")
    assert later.select("detector", "state", pl.col("time").str.slice(11, 5)).rows() == [
        ("incident", "firing", "08:20"),
        ("incident", "resolved", "12:45"),
    ]
