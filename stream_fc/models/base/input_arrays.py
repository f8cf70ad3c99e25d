"""Values and inputs given in Python, as the arrays that updaters read."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from stream_fc.context import Column, Input, Intervention
from stream_fc.errors import InputError
from stream_fc.limits import MAX_MAGNITUDE
from stream_fc.numerics.arrays import Floats


def numbers(name: str, values: Any) -> Floats:
    """A sequence as a contiguous array, not to be written to, with NaN for what is missing."""
    try:
        array = np.asarray(values if hasattr(values, "__len__") else list(values), float, "C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold numbers or None: {error}") from None
    if array.ndim != 1:
        raise InputError(f"{name} must be one sequence of numbers, not of shape {array.shape}")
    if max(np.fmax.reduce(array, initial=0), -np.fmin.reduce(array, initial=0)) > MAX_MAGNITUDE:
        raise InputError(f"{name} must be at most {MAX_MAGNITUDE:g} in size")
    return array


def columns(xs: Any) -> Mapping[str, Any]:
    """Inputs by name, from a dict for each period, a dict of sequences, or a data frame."""
    if xs is None:
        return {}
    if hasattr(xs, "columns"):
        return {str(name): xs[name] for name in xs.columns}
    if isinstance(xs, Mapping):
        return {str(name): values for name, values in xs.items()}
    try:
        names = dict.fromkeys(name for x in xs if x is not None for name in x.keys())  # noqa: SIM118
    except (TypeError, AttributeError):
        raise InputError("give inputs as dicts by name, or as a data frame") from None
    return {str(name): [None if x is None else x.get(name) for x in xs] for name in names}


def regressor_names(x: Mapping[str, Any]) -> tuple[str, ...]:
    """The inputs of one period or of many, without dates, which River's data sets carry."""
    firsts = {
        name: next(iter(value), None) if isinstance(value, Collection) else value
        for name, value in x.items()
    }
    return tuple(str(name) for name, value in firsts.items() if not isinstance(value, date))


@dataclass
class InputBuffer:
    """Lays out a model's inputs, and keeps the last values to fill in those not given."""

    periods: int = 0
    last: dict[str, float] = field(default_factory=dict)

    def ahead(self, inputs: tuple[Input, ...], xs: Any, length: int) -> Floats:
        """The inputs of the next `length` periods, a row for each."""
        given = columns(xs) if inputs else {}
        table = np.zeros((length, len(inputs)))
        for index, wanted in enumerate(inputs):
            values = np.full(length, np.nan)
            if wanted.name in given:
                values = numbers(f"input {wanted.name!r}", given[wanted.name])
                if len(values) != length:
                    raise InputError(
                        f"input {wanted.name!r} covers {len(values)} periods; give it for {length}"
                    )
            elif isinstance(wanted, Intervention):
                values = self._dummy(wanted, length)
            if isinstance(wanted, Column):
                known = np.where(np.isnan(values), 0, np.arange(1, length + 1))
                values = np.append(self.last.get(wanted.name, 0.0), values)
                values = values[np.maximum.accumulate(known)]
            table[:, index] = np.nan_to_num(values)
        return table

    def take(self, inputs: tuple[Input, ...], xs: Any, length: int) -> Floats:
        """As `ahead`, and then advance past those periods."""
        table = self.ahead(inputs, xs, length)
        if inputs and length:
            self.periods += length
            self.last = {one.name: float(x) for one, x in zip(inputs, table[-1], strict=True)}
        return table

    def _dummy(self, intervention: Intervention, length: int) -> Floats:
        if not isinstance(intervention.time, int):
            raise InputError(
                f"a model on its own knows no dates: give {intervention.name!r} as an input of 0 "
                "or 1, or give the number of the period, counting from 1"
            )
        since = np.arange(self.periods + 1, self.periods + length + 1) - intervention.time
        return np.asarray(since >= 0 if intervention.lasting else since == 0, dtype=float)
