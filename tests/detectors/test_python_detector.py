"""Detectors that other people write."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from stream_fc import Engine, InputError, PythonDetector
from stream_fc.conformance import check_detector
from tests.support.alerts import changes, watch

NOISE = np.random.default_rng(0).normal(100, 2, 120)


class ZChart(PythonDetector):
    def score(self, state, period):
        return period.z_score


@dataclass(frozen=True, kw_only=True)
class RunningTotal(PythonDetector):
    judges_errors = False
    weight: float = 1

    def initial_state(self, context):
        return {"total": 100}

    def score(self, state, period):
        state["total"] += self.weight * math.sqrt(period.value)
        return state["total"]


def test_a_class_defined_here_passes_the_conformance_checks():
    check_detector(ZChart())


def test_an_object_stands_for_its_specification():
    detector = RunningTotal(weight=2, direction="up")
    assert detector.spec == "running_total(direction='up', weight=2)"
    for given in detector, [detector, "silence"]:
        assert Engine(every=1, detector=given).observe("a", 1, 4).scores["score"][0] == 104


def test_a_chart_in_python_has_the_episodes_of_the_built_in_one():
    values = NOISE + 40 * np.isin(np.arange(120), [50, 90])
    ours, built_in = (watch(values, f"{name}(limit=4)", "mean") for name in ("z_chart", "shewhart"))
    assert changes(ours)[:2] == changes(built_in)[:2] == [("firing", 50), ("resolved", 53)]


def test_a_detector_of_values_is_called_from_the_first_but_not_for_a_missing_or_failing_one(caplog):
    scores = watch([4, np.nan, 9, -1, 1], "running_total(weight=2)").scores
    assert scores["score"].to_list() == [104, None, 110, None, 112]
    assert "RunningTotal raised an error" in caplog.text


def test_the_checks_catch_a_detector_that_never_fires():
    with pytest.raises(AssertionError, match="nothing fired"):
        check_detector("z_chart(limit=1e9)")


def test_plain_mistakes_are_refused_before_any_data():
    class Undecorated(ZChart):
        limit: float = 9

    class Scoreless(PythonDetector):
        pass

    class Unfinished(PythonDetector):
        def score(self, state, period): ...

    with pytest.raises(InputError, match="score must return a number"):
        Engine(every=1, detector="unfinished")
    with pytest.raises(InputError, match="needs @dataclass"):
        Engine(every=1, detector="undecorated")
    with pytest.raises(InputError, match="score is not written"):
        Engine(every=1, detector="scoreless")
