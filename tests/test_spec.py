"""Whatever is typed as a model or a detector either runs, or is refused with a message."""

import inspect
import random

import pytest

from stream_fc import Engine, InputError
from stream_fc.detectors.registry import DETECTORS, detector_class
from stream_fc.models.registry import MODELS, model_class

ODD_VALUES = [
    *("0", "-1", "0.5", "3", "1e999", "9" * 30, "9" * 400, "1j", "true", "none", "word", "'a b'"),
    *("b'a'", "...", "[]", "[1]", "[-1, 2, 1e99]", "[[1], word]", "ses()", "[step(time=1)]"),
]
SPECS = {
    "model": [
        "arima(order=[1,1,1], seasonal_order=[0,1,1], period=4, inputs=[step(time=3)])",
        "holt_winters(0.3, 0.1, 0.2, period=7, transform=log)",
        "river(SNARIMAX(p=1, d=1, q=1))",
    ],
    "detectors": ["threshold(above=30, within=3)", "cusum(direction=up)"],
}


def refusal(option, text):
    """The message, or None if the specification ran."""
    try:
        engine = Engine(every=1, **{option: text if option == "model" else [text]})
        for time in (1, 2):
            engine.observe("a", time, 5.0)
    except InputError as error:
        return str(error)
    return None


@pytest.mark.parametrize("name", [*MODELS, *DETECTORS])
def test_any_value_of_any_argument_runs_or_is_refused(name):
    if name in MODELS:
        option, kind = "model", model_class(name)
    else:
        option, kind = "detectors", detector_class(name)
    for argument in [*inspect.signature(kind).parameters, "unknown"]:
        for value in ODD_VALUES:
            assert refusal(option, f"{name}({argument}={value})") != ""
    assert "unknown" in refusal(option, f"{name}(unknown=1)")


@pytest.mark.parametrize(("option", "text"), [(o, t) for o, each in SPECS.items() for t in each])
def test_a_mistyped_specification_runs_or_is_refused(option, text):
    assert refusal(option, text) is None
    rng = random.Random(0)
    for _ in range(300):
        at = rng.randrange(len(text))
        typed = "".join(rng.choices("()[]{},=-.*'\\ \n\0é\ud8000123456789e", k=rng.randrange(3)))
        assert refusal(option, text[:at] + typed + text[at + rng.randrange(3) :]) != ""
