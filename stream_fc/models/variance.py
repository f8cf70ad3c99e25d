"""The variance of one-step errors, kept in `VARIANCE_WIDTH` slots that start at zero.

"mse" is the mean squared error. "mad" is the square of 1.25 times the absolute error smoothed at
a rate of 0.1, which follows a changing spread. The code is in `variance.pxd`, so that it is inlined
where used.
"""

from typing import TYPE_CHECKING, Any

from stream_fc.parameters import choice

if TYPE_CHECKING:
    VARIANCE_WIDTH: int

    def learn_error(slots: Any, error: float, mad: bool) -> None: ...

    def error_variance(slots: Any, mad: bool) -> float: ...


def uses_mad(variance: str) -> bool:
    """Check a model's `variance` parameter."""
    return choice("variance", variance, ("mse", "mad")) == "mad"
