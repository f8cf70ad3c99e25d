"""River's drift detectors on the errors."""

import numpy as np
import pytest
from river import drift

from stream_fc import InputError
from stream_fc.detectors.registry import parse_detector
from tests.support.streams import daily, run

# Its forecast is always zero, so the errors are the values.
ZERO = "ses(alpha=0, start=0, nonnegative=false)"
each_detector = pytest.mark.parametrize("name", ["adwin", "page_hinkley"])


def noise(length):
    return np.random.default_rng(4).normal(size=length)


def firing(y, detector):
    return run(daily(y), model=ZERO, detector=detector).alerts.filter(state="firing")


@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("adwin", drift.ADWIN()),
        ("page_hinkley", drift.PageHinkley(delta=0.25, threshold=20, alpha=1)),
    ],
)
def test_alarms_come_when_rivers_own_detector_raises_them(name, theirs):
    y = noise(900) + np.repeat([0, 2, -2], 300)
    errors = y[1:] / np.sqrt(np.cumsum(y**2) / np.arange(1, len(y) + 1))[:-1]
    drifts = [False] * 8
    for error in np.clip(errors[7:], -10, 10):
        theirs.update(error)
        drifts.append(theirs.drift_detected)
    assert sum(drifts) >= 2
    assert run(daily(y), model=ZERO, detector=name).scores["alarm"].to_list() == drifts


@each_detector
def test_steady_errors_are_quiet(name):
    assert firing(noise(2_000), name).is_empty()


@each_detector
def test_a_drift_is_reported_in_its_direction_only(name):
    y = noise(1_000) - np.repeat([0, 1.5], [800, 200])
    assert "drifting below its forecasts" in firing(y, name)["message"][0]
    assert firing(y, f"{name}(direction=up)").is_empty()


@each_detector
def test_a_drift_is_not_described_by_the_excess_of_one_period(name):
    alerts = run(daily([10] * 100 + [50] * 60), model="counts", detector=name).alerts
    fired, resolved = alerts["message"][:2]
    assert "has been drifting above its forecasts" in fired
    assert f"no new drift since the alert on {alerts['started'][0]}" in resolved
    assert "excess" not in fired + resolved


@each_detector
def test_growing_errors_are_found_by_their_size(name):
    y = noise(1_000) * np.repeat([1, 4], [800, 200])
    assert "harder to forecast" in firing(y, f"{name}(absolute=true)")["message"][0]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("adwin(delta=2)", "delta must be a number above 0 and below 1"),
        ("adwin(window=40)", "window must be a whole number from 64"),
        ("adwin(limit=3)", "set delta instead"),
        ("page_hinkley(duration=2)", "leave duration out"),
    ],
)
def test_a_bad_option_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        parse_detector(spec)
