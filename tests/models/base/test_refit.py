"""The schedule of refits, and what a gap or a failure does to it."""

import numpy as np
import pytest

from stream_fc import SES, Holt, Model
from stream_fc.models.base.refit import Refit
from stream_fc.models.smoothing.estimation import SmootherFit
from tests.support.reference import series


def fit_times(model, y):
    """The numbers of observations at which the model was fitted."""
    times, seen = [], 0
    for value in y:
        model.learn_one(value)
        seen += not np.isnan(value)
        if model.describe()["fits"] > len(times):
            times.append(seen)
    return times


def noise(length):
    return np.random.default_rng(0).normal(size=length)


def test_intervals_grow_and_then_stay_fixed_and_missing_values_do_not_count():
    schedule = [8, 12, 18, 27, 41, 62, 93, 140, 210, 310, 410]
    assert fit_times(SES(), noise(450)) == schedule
    assert fit_times(SES(), np.where(np.arange(500) % 10 == 3, np.nan, noise(500))) == schedule


def test_the_warm_up_counts_down_while_forecasts_are_already_made():
    model = SES()
    model.learn_many([4, 5, None, 6])
    assert model.describe()["needed"] == 5
    assert 4 < model.forecast(1)[0] < 6


def test_only_the_recent_history_decides_the_estimates():
    y = noise(1_000)
    first, second = SES(), SES()
    first.learn_many(y)
    second.learn_many(np.concatenate([100 * y[:500].cumsum(), y[500:]]))
    assert second.describe()["variance"] == pytest.approx(first.describe()["variance"], rel=1e-3)


def test_a_history_emptied_by_a_gap_does_not_replace_good_estimates():
    model = Holt()
    model.learn_many(noise(205).cumsum())
    before = model.describe()
    model.learn_many([*[None] * 500, *noise(20)])
    assert model.parameters == before["parameters"]
    model.learn_many(noise(200))
    assert model.describe()["fits"] > before["fits"]


def test_a_failed_fit_keeps_the_parameters_and_is_counted():
    class Hasty(Model):
        def build(self, context):
            return Refit(SmootherFit(Holt().smoother(context)), warm_up=3, history=3)

    model, y = Hasty(), series("nile")[:10]
    usual = model.parameters
    expected = model.learn_many(y)
    assert (model.describe()["fits"], model.describe()["failed_fits"]) == (0, 8)
    np.testing.assert_array_equal(expected, Holt(**usual).learn_many(y))
