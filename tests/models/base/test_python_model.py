"""Models that other people write."""

import math
from importlib.metadata import EntryPoint

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_fc import SES, Context, Engine, InputError, Model, PythonModel
from stream_fc.conformance import check_model
from stream_fc.conformance.samples import sample
from stream_fc.models.base.updater import Updater
from stream_fc.util import entry_points
from tests.support.streams import daily, run


class Smoother(PythonModel):
    def __init__(self, alpha=0.4, **options):
        super().__init__(**options)
        self.alpha = alpha

    def initial_state(self, context):
        return {"level": math.nan}

    def update(self, state, y, x):
        level = y if math.isnan(state["level"]) else state["level"]
        state["level"] = level + self.alpha * (y - level)

    def predict(self, state, horizon, xs):
        return [state["level"]] * horizon


class LastCycle(PythonModel):
    seasonal = True

    def warm_up(self, context):
        return round(context.seasons[0])

    def initial_state(self, context):
        return {"cycle": [0] * self.warm_up(context)}

    def update(self, state, y, x):
        state["cycle"] = [*state["cycle"][1:], y]

    def predict(self, state, horizon, xs):
        return np.resize(state["cycle"], horizon)


class SlowSES(SES):
    def __init__(self):
        super().__init__(alpha=0.1)


@pytest.mark.parametrize("model", [Smoother(transform="log"), LastCycle(), SlowSES()], ids=repr)
def test_a_class_defined_here_passes_the_conformance_checks(model):
    check_model(model)


def test_smoothing_in_python_gets_the_textbook_intervals():
    model = Smoother().fit([10, 20, 14])
    bounds = model.forecast_intervals(4, level=95)
    variances = (10**2 + 0**2) / 2 * (1 + 0.4**2 * np.arange(4))
    assert_allclose(bounds["upper_95"], 14 + 1.959964 * np.sqrt(variances))
    assert model.describe()["state"] == {"level": 14}
    assert (model.spec, model.parameters) == ("smoother", {"alpha": 0.4})


def test_a_missing_value_keeps_a_cycle_in_step():
    model = LastCycle().start(Context(seasons=(3,)))
    model.learn_many([1, 2, 3, None, 5])
    assert model.forecast(3) == [3, 1, 5]


def test_regressors_reach_a_model_that_asks_for_them():
    class PerCustomer(Smoother):
        uses_regressors = True

        def update(self, state, y, x):
            super().update(state, y / x["customers"], x)

        def predict(self, state, horizon, xs):
            return [state["level"] * x["customers"] for x in xs]

    model = PerCustomer().fit([6, 12], {"customers": [2, 4]})
    assert model.forecast(2, [{"customers": 10}, {"customers": 1}]) == [30, 3]
    check_model(model, regressors=["customers"])


def test_a_state_may_hold_a_matrix_and_numpy_values():
    class Products(Smoother):
        def initial_state(self, context):
            return {"sums": np.zeros((2, 3)), "positive": False, "level": 0}

        def update(self, state, y, x):
            state["sums"] += np.outer([1, y], [1, y, y * y])
            state["positive"] = np.greater(y, 0)

    state = Products().fit([2, 3]).describe()["state"]
    assert state == {"level": 0, "positive": 1, "sums": [[2, 5, 13], [5, 13, 35]]}


def test_a_value_that_raises_is_taken_as_missing_and_reported(caplog):
    class Positive(Smoother):
        def update(self, state, y, x):
            super().update(state, math.sqrt(y) ** 2, x)

    model = Positive().fit([4, 4, -1, -1, 4])
    assert model.forecast(1) == [4]
    assert "Positive raised errors (2 in all)" in model.describe()["notes"][0]
    assert [type(record.exc_info[1]) for record in caplog.records] == [ValueError]
    with pytest.raises(AssertionError, match="ValueError"):
        check_model(type("Logarithm", (Smoother,), {"update": logarithm})().spec)


def logarithm(self, state, y, x):
    state["level"] = math.log(y)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"initial_state": lambda *_: [0]}, "must return a dict"),
        ({"initial_state": lambda *_: {"level": "high"}}, "must hold only numbers"),
        ({"update": lambda _, state, y, x: state.update(more=1)}, "'more' differs"),
        ({"update": lambda _, state, y, x: state.update(level=[y])}, "must hold only numbers"),
        ({"update": lambda _, state, y, x: {"level": y}}, "in place"),
        ({"update": lambda _, state, y, x: state["levle"]}, r"KeyError.* at test_python_model\.py"),
        ({"initial_state": lambda *_: {"level": [[1, 2], [3]]}}, "must stay 2 by 2 long"),
        (
            {
                "update": lambda self, state, y, x: vars(self).update(alpha=self.alpha + y),
                "predict": lambda self, *_: [self.alpha] * 2,
            },
            "different results on the same values",
        ),
        ({"predict": lambda *_: 1.5}, "must return 2 finite numbers, not 1.5"),
        ({"predict": lambda *_: [1]}, "must return 2 finite numbers"),
        ({"predict": lambda *_: [math.nan] * 2}, "must return 2 finite numbers"),
        ({"learn_one": lambda *_: None}, "overrides learn_one, which the engine never calls"),
    ],
)
def test_a_plain_mistake_is_refused_before_any_data(methods, message):
    with pytest.raises(InputError, match=message):
        Engine(every=1, model=type("Mistaken", (Smoother,), methods)())


def test_the_checks_catch_state_kept_outside_the_state():
    class Forgetful(Smoother):
        seen = 0

        def update(self, state, y, x):
            self.seen += y > 50
            state["level"] = y + self.seen

    with pytest.raises(AssertionError, match="restarting_changes_nothing: something learnt"):
        check_model(Forgetful())
    with pytest.raises(InputError, match="unknown check 'restart'"):
        check_model(Forgetful(), skip=["restart"])


def test_a_subclass_of_a_built_in_model_runs_in_the_engine_and_is_saved():
    table = daily(sample()).fill_nan(None)
    assert run(table, model=SlowSES()).scores.equals(run(table, model="ses(0.1)").scores)
    assert type(Model.from_dict(SlowSES().fit(sample()).to_dict())) is SlowSES


def test_a_class_cannot_pass_for_another_of_the_same_name():
    with pytest.raises(InputError, match="'naive', which is the name of another model"):
        Engine(every=1, model=type("Naive", (Smoother,), {})())


def test_a_class_given_in_place_of_an_object_is_refused():
    with pytest.raises(InputError, match=r"give an object such as Smoother\(\)"):
        check_model(Smoother)


def test_an_updater_in_plain_python_is_refused():
    class Plain(Updater):
        def update(self, row, y, x): ...

    with pytest.raises(TypeError, match=r"subclass stream_fc\.PythonModel"):
        Plain(1)


@pytest.mark.parametrize(
    ("value", "message"), [("absent:Model", "cannot load"), ("math:pi", "not a subclass")]
)
def test_a_broken_entry_point_is_named(monkeypatch, value, message):
    point = EntryPoint("broken", value, "stream_fc.models")
    monkeypatch.setitem(entry_points.installed("model"), "broken", point)
    with pytest.raises(InputError, match=message):
        Engine(every=1, model="broken")
