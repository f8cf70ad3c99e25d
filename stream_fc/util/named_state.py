"""State that plain Python sees as a dict of numbers, and the engine as part of a row."""

import logging
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from stream_fc.errors import InputError

# Each value is a float, or a list or a matrix of floats whose shape never changes.
State = dict[str, Any]

log = logging.getLogger("stream_fc.plugins")


class StateLayout:
    """The places of a state's numbers, taken from the initial state. Names are in sorted order."""

    def __init__(self, initial: Any) -> None:
        if not isinstance(initial, Mapping):
            raise InputError(f"initial_state must return a dict, not {type(initial).__name__}")
        self._shapes = {name: _shape(value) for name, value in sorted(initial.items())}
        self.initial = self.pack(initial)
        self.width = len(self.initial)

    def unpack(self, numbers: Sequence[float]) -> State:
        rest = iter(numbers)
        return {name: _nested(rest, shape) for name, shape in self._shapes.items()}

    def pack(self, state: Mapping[str, Any]) -> list[float]:
        if changed := state.keys() ^ self._shapes.keys():
            raise InputError(f"the state must keep its initial names, but {min(changed)!r} differs")
        numbers: list[float] = []
        for name, shape in self._shapes.items():
            items = [state[name]]
            for length in shape:
                if any(not hasattr(item, "__len__") or len(item) != length for item in items):
                    size = " by ".join(map(str, shape))
                    raise InputError(f"state[{name!r}] must stay {size} long: {state[name]!r:.80}")
                items = [inner for item in items for inner in item]
            if not all(isinstance(item, Real | np.bool_) for item in items):
                raise InputError(f"state[{name!r}] must hold only numbers, not {state[name]!r:.80}")
            numbers += map(float, items)
        return numbers


def _shape(value: Any) -> tuple[int, ...]:
    if isinstance(value, str) or not hasattr(value, "__len__"):
        return ()
    return (len(value), *_shape(next(iter(value), 0)))


def _nested(numbers: Iterator[float], shape: tuple[int, ...]) -> Any:
    if len(shape) > 1:
        return [_nested(numbers, shape[1:]) for _ in range(shape[0])]
    return list(islice(numbers, shape[0])) if shape else next(numbers)


@contextmanager
def trial_errors(name: str) -> Iterator[None]:
    """Report an exception from a plug-in's trial run as an `InputError`, with its line."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        places = (
            f" at {Path(frame.f_code.co_filename).name}, line {line}"
            for frame, line in traceback.walk_tb(error.__traceback__)
            if not frame.f_globals.get("__name__", "").startswith("stream_fc.")
        )
        raise InputError(f"{name} failed a trial run: {error!r}{next(places, '')}") from error


def check_repeatable(name: str, run: Callable[[], Sequence[float]]) -> None:
    """Refuse a plug-in that learns on `self`, where all the series would be mixed up."""
    if not np.array_equal(run(), run(), equal_nan=True):
        raise InputError(
            f"{name} gave different results on the same values: keep all that it learns in "
            "`state`, and use no clock and no random numbers"
        )


class FailureLog:
    """Logs the first error of each type that a plug-in raises. The batch loop cannot raise it."""

    def __init__(self, name: str, consequence: str) -> None:
        self._message = f"{name} raised an error, so {consequence}"
        self._logged: set[type] = set()

    def record(self, error: Exception) -> None:
        if type(error) not in self._logged:
            self._logged.add(type(error))
            log.error("%s: %r", self._message, error, exc_info=error)
