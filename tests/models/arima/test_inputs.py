from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from stream_fc import ARIMA, Engine, InputError, holiday, pulse, replay, step, transfer
from stream_fc.context import Context
from stream_fc.models.registry import parse_model
from tests.support.arima import simulate
from tests.support.streams import MONDAY, daily, run

FAULTS = Path(__file__).parents[2] / "data" / "faults"


def noise(length, seed=1):
    return 100 + simulate(seed, length, order=[1, 0, 0], ar=[0.5])


def day(number):
    return MONDAY + timedelta(days=number)


def test_a_transfer_function_is_recovered_and_forecasts_with_inputs_already_seen():
    price = 50 + simulate(2, 602, order=[1, 0, 0], ar=[0.6])
    y = noise(602) + lfilter([0, 0, 8, 3], [1, -0.6], price - 50)
    model = ARIMA([1, 0, 0], inputs=[transfer("price", delay=2, numerator=1, denominator=1)])
    found = model.fit(y[:600], {"price": price[:600]}).parameters["inputs"]["price"]
    assert_allclose(found["numerator"] + found["denominator"], [8, 3, 0.6], rtol=0.08)
    assert_allclose(model.forecast(2), y[600:], atol=3)


def test_the_decay_of_a_pulse_is_estimated_or_given():
    y = noise(200) + lfilter([60], [1, -0.7], np.arange(1, 201) == 80)
    for decay in (True, 0.7):
        found = ARIMA([1, 0, 0], inputs=[pulse(80, decay)]).fit(y).parameters["inputs"]["pulse 80"]
        assert_allclose(found["numerator"] + found["denominator"], [60, 0.7], rtol=0.05)


@pytest.mark.parametrize("order", [[1, 0, 0], [0, 1, 1], None])
def test_a_step_yet_to_come_is_learnt_from_its_first_period(order):
    y = noise(330) + 40 * (np.arange(1, 331) >= 300)
    model = ARIMA(order, inputs=[step(300)])
    model.learn_many(y[:299])
    described = model.describe()
    assert described["parameters"]["inputs"] == {"step 300": None}
    assert "step 300 has not varied" in described["notes"][0]
    assert described["failed_fits"] == 0
    assert np.abs(model.learn_many(y[299:]) - y[299:])[1:].max() < 4
    assert model.parameters["inputs"]["step 300"] == pytest.approx(40, abs=2)


def test_a_regressor_that_was_constant_is_learnt_when_it_moves():
    price = np.where(np.arange(260) < 240, 5e6, 5e6 + 1e5 * np.sin(np.arange(260)))
    y = noise(260) + 2e-4 * price
    errors = ARIMA([1, 0, 0]).learn_many(y, {"price": price}) - y
    assert np.abs(errors[245:]).max() < 4


def test_a_step_older_than_the_history_keeps_its_effect():
    model = ARIMA([1, 0, 0], inputs=[step(100)])
    model.learn_many(noise(1500) + 40 * (np.arange(1, 1501) >= 100))
    assert model.parameters["inputs"]["step 100"] == pytest.approx(40, abs=1)
    assert model.parameters["mean"] == pytest.approx(100, abs=1)


def test_regressors_that_repeat_each_other_share_the_effect():
    x = simulate(3, 200, order=[0, 0, 0])
    found = ARIMA([1, 0, 0]).fit(noise(200) + 6 * x, {"a": x, "b": 2 * x}).parameters["inputs"]
    assert found["a"] + 2 * found["b"] == pytest.approx(6, abs=0.2)
    assert abs(found["a"]) < 10


def test_differences_are_chosen_for_what_the_regressor_leaves():
    x = 10 * simulate(4, 300, order=[0, 1, 0])
    assert ARIMA().fit(noise(300) + x, {"x": x}).parameters["order"][1] == 0


def test_a_future_regressor_is_supplied_or_carried_forward():
    model = ARIMA([0, 0, 0], mean=10, inputs=[transfer("price", numerator=[2])])
    model.learn_one(16, {"price": 3})
    assert model.forecast(2) == [16, 16]
    assert model.forecast(2, [{"price": 4}, {"price": 5}]) == [18, 20]


def test_a_model_with_inputs_is_saved_and_loaded():
    model = ARIMA([1, 0, 0], inputs=[pulse(20, decay=0.5), transfer("x", 1, [None, 2.0], 1)])
    model.learn_many(noise(50), {"x": noise(50, 2)})
    assert ARIMA.from_dict(model.to_dict()).forecast(3) == model.forecast(3)


def test_inputs_from_text_run_in_the_engine():
    x = simulate(5, 200, order=[0, 0, 0])
    days = np.arange(200)
    y = noise(200) + 3 * np.roll(x, 2) - 20 * (days >= 120) + lfilter([30], [1, -0.5], days == 60)
    terms = f'step("{day(120)}"), pulse("{day(60)}", decay=0.5), transfer(price, delay=2)'
    engine = Engine(every="1d", regressor="price", model=f"arima([1,0,0], inputs=[{terms}])")
    engine.process(daily(y).with_columns(price=pl.Series(x)))
    found = engine.describe("a")["parameters"]["inputs"]
    assert found[f"step {day(120)}"] == pytest.approx(-20, abs=1)
    assert found[f"pulse {day(60)}"]["numerator"] == pytest.approx([30], abs=2)
    assert found["price"]["numerator"] == pytest.approx([3], abs=0.2)


def test_holidays_are_learnt_and_extend_into_the_future(tmp_path):
    holidays = [20, 51, 77, 130, 152]
    path = tmp_path / "holidays.txt"
    path.write_text("\n".join(str(day(number)) for number in holidays))
    y = noise(150) - 30 * np.isin(np.arange(150), holidays)
    records = run(daily(y), model="arima(order=[1,0,0])", holidays=str(path), horizon=4)
    assert_allclose(records.forecasts["forecast"], [100, 100, 70, 100], atol=2.5)


def test_inputs_are_the_same_in_python_and_in_text():
    made = ARIMA(inputs=[step(date(2024, 3, 1), decay=True), holiday(1), transfer("price", 2)])
    text = 'arima(inputs=[step("2024-03-01", true), holiday(days_after=1), transfer(price, 2)])'
    context = Context(regressors=("price",), holidays=True)
    assert made.arima_spec(context) == parse_model(text).arima_spec(context)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ("ramp(3)", "unknown input 'ramp'"),
        ("3", "an input is a regressor's name"),
        ("step(1.5)", "time must be a date"),
        ("pulse(3, decay=1)", "decay must be a number above -1 and below 1"),
        ("transfer(price, denominator=[1.2])", "not stationary"),
        ("transfer(price, lag=2)", "unknown parameter 'lag'"),
        ("transfer(pulse(3, 0.5), 1)", "has a transfer function already"),
        ("price, transfer(price, 1)", "names 'price' twice"),
        ("cost", "add --regressor cost"),
        ("holiday()", "add --holidays"),
        ("transfer(price, numerator=60), transfer(step(3), numerator=60)", "at most 100 weights"),
    ],
)
def test_a_bad_input_is_refused(inputs, message):
    with pytest.raises(InputError, match=message):
        parse_model(f"arima(inputs=[{inputs}])").build(Context(regressors=("price",)))


def test_under_the_log_a_regressor_multiplies():
    """A promotion doubles sales that grow."""
    truth = pl.read_csv(FAULTS / "promotion.truth.csv")["truth"]
    options = {"model": "arima(transform=log)", "regressor": "promo", "horizon": len(truth)}
    forecasts = replay(pl.read_csv(FAULTS / "promotion.csv"), **options).forecasts
    assert_allclose(forecasts["forecast"], truth, rtol=0.03)
