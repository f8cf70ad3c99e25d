"""A regressor that the model cannot use is not dropped in silence."""

from datetime import date

import pytest

from stream_fc import Engine


@pytest.mark.parametrize(
    ("model", "unused"),
    [("ses", True), ("counts(denominator=price)", False), ("arima", False), ("auto", False)],
)
def test_the_description_names_a_regressor_only_if_the_model_ignores_it(model, unused):
    engine = Engine(every="1d", model=model, regressor="price")
    engine.observe("sales", date(2024, 1, 1), 3, price=10)
    notes = engine.describe("sales").get("notes", ())
    assert any("does not use price" in note for note in notes) == unused


@pytest.mark.parametrize("model", ["ses", "counts", "arima", "auto"])
def test_the_same_goes_for_holidays(model):
    engine = Engine(every="1d", model=model, holidays="GB-ENG")
    engine.observe("sales", date(2024, 1, 1), 3)
    notes = engine.describe("sales").get("notes", ())
    assert any("does not use holidays" in note for note in notes) == (model == "ses")
