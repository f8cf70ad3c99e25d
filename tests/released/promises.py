"""What continued records must have in common with those of the release that saved the state.

The first word of a series' name says what is promised of it:

- `exact`: a published recursion with its parameters given, under no detector or one named with a
  limit. Scores and alerts are the same. Messages may be reworded, and fields added.
- `close`: a model that estimates or is tuned, or the default detectors, on ordinary data. It keeps
  its history, and its forecasts stay close.
- `open`: the default detectors, stopped during an incident. The episode goes on under its id.
"""

import tarfile

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.released.scenarios import RELEASES

every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
FIRST_NEW_DAY = "2024-03-04"
# The last digits of `exp` and `log` differ between C libraries.
SAME = {"rel_tol": 1e-7, "abs_tol": 1e-9, "check_dtypes": False}


def unpacked(release, name, folder):
    with tarfile.open(release / f"{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def expected(folder, stream):
    return pl.read_ndjson(folder / f"expected-{stream}.ndjson", infer_schema_length=None)


def promised(table, word):
    chosen = table.filter(pl.col("series").str.starts_with(word))
    return chosen.sort("series", maintain_order=True)


def without_corrected_bounds(scores):
    """Blank what 0.1.0 got wrong: a multiplicative season's variance more than one step ahead."""
    after_gap = pl.col("value").shift(fill_value=0).is_null()
    wrong = pl.col("series").str.contains("seasonal=multiplicative") & after_gap
    return scores.with_columns(pl.when(~wrong).then(pl.col("^(lower_95|upper_95|score)$")))


def assert_same(found, wanted):
    assert wanted.height
    assert_frame_equal(found.select(wanted.columns), wanted, **SAME)


def assert_close(found, wanted, forecast):
    """No second warm-up, and differences that are small beside the release's own interval.

    Half a standard error is about an eighth of the 95% interval's width.
    """
    columns = [forecast, "lower_95", "upper_95"]
    found, wanted = found.select(columns), wanted.select(columns)
    assert found.shape == wanted.shape
    assert found.fill_nan(None).null_count().sum_horizontal().item() == 0
    width, own_width = (each["upper_95"] - each["lower_95"] for each in (wanted, found))
    distance = (found[forecast] - wanted[forecast]).abs() / width
    assert distance[:7].mean() < 1 / 8
    assert distance.mean() < 1 / 8
    assert 0.5 < (own_width / width).median() < 2


def assert_continued(found, folder):
    scores, alerts = expected(folder, "scores"), expected(folder, "alerts")
    exact = (promised(each, "exact") for each in (found["scores"], scores))
    assert_same(*map(without_corrected_bounds, exact))
    assert_same(promised(found["alerts"], "exact"), promised(alerts, "exact").drop("message"))
    for (name,), wanted in promised(scores, "close").group_by("series"):
        new = pl.col("time") >= FIRST_NEW_DAY
        own = found["scores"].filter(new, series=name)
        assert "warming" not in own["status"], name
        assert_close(own, wanted.filter(new), "expected")
    for (name,), wanted in promised(alerts, "open").group_by("series"):
        assert_episode_goes_on(found["alerts"].filter(series=name), wanted)


def assert_episode_goes_on(found, wanted):
    """What was open at the stop is resolved later, and its detector does not page for it again."""
    spanning = (pl.col("started") < FIRST_NEW_DAY) & (pl.col("time") >= FIRST_NEW_DAY)
    episodes = wanted.filter(spanning, state="resolved")
    assert episodes.height
    for identity, detector in episodes.select("id", "detector").iter_rows():
        later = found.filter(pl.col("time") >= FIRST_NEW_DAY, detector=detector)
        assert later.select("id", "state").row(0) == (identity, "resolved")
        assert later["time"][0] > FIRST_NEW_DAY
        assert later["expected"][0] == pytest.approx(later["value"][0], rel=0.25)
