"""What holds for every detector. Batching, restarts and look-ahead are among the engine's tests."""

import math

import numpy as np
import pytest

from stream_fc import Context, Engine
from stream_fc.conformance.detectors import CHECKS
from stream_fc.conformance.samples import eventful
from stream_fc.detectors.base.detector import Change, Episode
from stream_fc.detectors.registry import DETECTORS, parse_detector
from tests.support.alerts import numbered

SPECS = [name + {"threshold": "(above=30)"}.get(name, "") for name in DETECTORS]
SPECS += ["threshold(below=8, within=3)", "tracking_signal(smoothing=0.3)"]
GARBAGE = [np.nan, np.inf, -np.inf, 1e300, -1e300, 1e9, -1, 0, 0.5, 3, 2**31, 2**63]
pytestmark = pytest.mark.parametrize("spec", SPECS)


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_the_shipped_checks_pass(spec, check):
    check(spec)


def test_a_row_of_garbage_gives_finite_scores_and_harms_no_other_series(spec):
    rng = np.random.default_rng(3)
    values = numbered(eventful()[-160:])
    other = values.with_columns(series=values["series"] + "b")
    wanted = Engine(every=1, model="counts", detector=spec).process(other).scores[100:]
    for _ in range(8):
        engine = Engine(every=1, model="counts", detector=spec, revise=1)
        engine.process(values[:100].vstack(other[:100]))
        group, slot = engine._series_index.find("a")
        start = group.pipeline_spec.parts["model"].start
        rows = group.table.get_snapshots([slot])
        row = rows[0, start:]
        row[:] = np.where(rng.random(len(row)) < rng.random(), rng.choice(GARBAGE, len(row)), row)
        group.table.set_snapshots([slot], rows)
        assert engine.process(values[100:]).scores["score"].drop_nulls().is_finite().all()
        assert engine.process(other[100:]).scores.equals(wanted)


@pytest.mark.parametrize("number", [math.nan, math.inf, 0.0, 1e300])
def test_any_numbers_can_be_worded(spec, number):
    for change in list(Change)[1:]:
        episode = Episode(change, "a", "1", "2", 1, *[number] * 4, [number] * 8)
        assert parse_detector(spec).message(episode, Context()).endswith(".")
