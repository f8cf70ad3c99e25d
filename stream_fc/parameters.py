"""Checks for the parameters of models and detectors."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from stream_fc.errors import InputError


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """A finite number from `low` to `high`; `strict` leaves the two ends out."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        given = float(value)
        if low < given < high or (not strict and low <= given <= high):
            return given
    bounds = []
    if low > -math.inf:
        bounds.append(f"above {low:g}" if strict else f"at least {low:g}")
    if high < math.inf:
        bounds.append(f"below {high:g}" if strict else f"at most {high:g}")
    raise InputError(f"{name} must be a number {' and '.join(bounds)}".strip() + f", not {value!r}")


def whole(name: str, value: Any, low: int, high: int) -> int:
    """A whole number from `low` to `high`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")


def choice(name: str, value: Any, allowed: Sequence[str]) -> str:
    """One of the `allowed` words."""
    if isinstance(value, str) and value in allowed:
        return value
    raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")


def flag(name: str, value: Any) -> bool:
    """True or false."""
    if isinstance(value, bool):
        return value
    raise InputError(f"{name} must be true or false, not {value!r}")
