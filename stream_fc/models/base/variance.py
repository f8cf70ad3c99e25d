"""The variance of one-step errors, kept in `VARIANCE_WIDTH` slots that start at zero.

- "mse" is the mean squared error.
- "mad" is the square of 1.25 times the absolute error smoothed at a rate of 0.1, which follows a
  changing spread.
- "sample" is the errors' variance about their own mean, as in R's `HoltWinters`.

The code is in `variance.pxd`, so that it is inlined where used.
"""

from typing import TYPE_CHECKING, Any

from stream_fc.parameters import choice

if TYPE_CHECKING:
    MSE: int
    VARIANCE_WIDTH: int

    def learn_error(slots: Any, error: float, rule: int) -> None: ...

    def error_variance(slots: Any, rule: int) -> float: ...

    def rescale_errors(slots: Any, factor: float, rule: int) -> None: ...

    def spend_errors(slots: Any, fitted: float, errors: float, rule: int) -> None: ...


RULES = ("mse", "mad", "sample")


def variance_rule(variance: str) -> int:
    """Check a model's `variance` parameter, and give the number that the inlined code takes."""
    return RULES.index(choice("variance", variance, RULES))


def uses_mad(variance: str) -> bool:
    """The same for a model whose errors have no mean, so that "sample" does not apply."""
    return choice("variance", variance, RULES[:2]) == "mad"
