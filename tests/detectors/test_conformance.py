"""What holds for every detector. Batching, restarts and look-ahead are among the engine's tests."""

import math

import numpy as np
import pytest

from stream_fc import Context, Engine
from stream_fc.detectors.base.detector import Change, Episode
from stream_fc.detectors.registry import DETECTORS, parse_detector
from tests.support.alerts import numbered, watch

SPECS = [name + {"threshold": "(above=30)"}.get(name, "") for name in DETECTORS]
SPECS += ["threshold(below=8, within=3)", "tracking_signal(smoothing=0.3)"]
GARBAGE = [np.nan, np.inf, -np.inf, 1e300, -1e300, 1e9, -1, 0, 0.5, 3, 2**31, 2**63]
pytestmark = pytest.mark.parametrize("spec", SPECS)


def eventful():
    """A quiet year, then a rise, a gap and a fall."""
    mean = np.concatenate([[10] * 420, np.geomspace(10, 200, 30), [10] * 30, [2] * 40, [10] * 30])
    values = np.random.default_rng(1).poisson(mean).astype(float)
    values[465:470] = np.nan
    return values


@pytest.mark.parametrize("model", ["counts", "ses", "holt_winters", "auto"])
def test_episodes_fire_then_resolve_in_turn_and_are_worded(spec, model):
    alerts = watch(eventful(), spec, model).alerts
    states = alerts["state"].to_list()
    assert states == (["firing", "resolved"] * len(states))[: len(states)]
    assert alerts["id"].rle_id().to_list() == [index // 2 for index in range(len(states))]
    fired = alerts.filter(state="firing")
    assert fired.height
    assert (fired["score"] > fired["threshold"]).all()
    assert alerts["message"].str.contains(r"^a .*202[45].*\.$").all()
    assert not alerts["message"].str.contains(r"\b(nan|inf)\b").any()


@pytest.mark.parametrize("model", ["counts", "ses"])
def test_extreme_values_give_finite_scores_or_none(spec, model):
    values = np.random.default_rng(2).choice([0, 1, -5, 1e-300, 1e100, -1e100, np.nan], 200)
    scores = Engine(every=1, model=model, detector=spec).process(numbered(values)).scores
    assert scores["score"].drop_nulls().is_finite().all()


def test_a_row_of_garbage_gives_finite_scores_and_harms_no_other_series(spec):
    rng = np.random.default_rng(3)
    values = numbered(eventful()[-160:])
    other = values.with_columns(series=values["series"] + "b")
    wanted = Engine(every=1, model="counts", detector=spec).process(other).scores[100:]
    for _ in range(8):
        engine = Engine(every=1, model="counts", detector=spec)
        engine.process(values[:100].vstack(other[:100]))
        group, slot = engine._series_index.find("a")
        start = group.pipeline_spec.parts["model"].start
        row = group.table.currents[slot, start:]
        row[:] = np.where(rng.random(len(row)) < rng.random(), rng.choice(GARBAGE, len(row)), row)
        assert engine.process(values[100:]).scores["score"].drop_nulls().is_finite().all()
        assert engine.process(other[100:]).scores.equals(wanted)


@pytest.mark.parametrize("number", [math.nan, math.inf, 0.0, 1e300])
def test_any_numbers_can_be_worded(spec, number):
    for change in list(Change)[1:]:
        episode = Episode(change, "a", "1", "2", 1, *[number] * 4, [number] * 8)
        assert parse_detector(spec).message(episode, Context()).endswith(".")
