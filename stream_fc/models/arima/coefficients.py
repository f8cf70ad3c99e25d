"""Checks for lists of coefficients, in which None marks one to be estimated."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from stream_fc.errors import InputError
from stream_fc.limits import MAX_ARIMA_TERMS, MAX_MAGNITUDE
from stream_fc.parameters import number

Given = Sequence[float | None]
Coefficients = tuple[float | None, ...]


def coefficients(name: str, given: Any) -> Coefficients:
    if isinstance(given, Real):
        given = [given]
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{name} must be a list such as [0.5, none], not {given!r}")
    values = list(given)
    if len(values) > MAX_ARIMA_TERMS:
        raise InputError(f"{name} may have at most {MAX_ARIMA_TERMS} coefficients")
    return tuple(
        None if value is None else number(name, value, -MAX_MAGNITUDE, MAX_MAGNITUDE)
        for value in values
    )


def check_roots(name: str, values: Coefficients, sign: int) -> None:
    """Refuse a fully given 1 + sign * (c1 B + ...) that has a root inside the unit circle.

    A root on the circle is allowed only in a moving average, where the sign is 1.
    """
    known = [sign * value for value in values if value is not None]
    if not any(known) or len(known) < len(values):
        return
    largest = np.abs(np.roots([1.0, *known])).max()
    # Rounding error can put a repeated root on the unit circle just inside it.
    if sign > 0 and largest > 1.001:
        raise InputError(
            f"{name}={list(values)} is not invertible: the roots of 1 + c1 B + c2 B^2 + ... must "
            "not lie inside the unit circle"
        )
    if sign < 0 and largest > 1 - 1e-9:
        raise InputError(
            f"{name}={list(values)} is not stationary: the roots of 1 - c1 B - c2 B^2 - ... must "
            "lie outside the unit circle"
        )
