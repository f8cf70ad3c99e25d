"""State that plain Python sees as a dict of numbers, and the engine as part of a row."""

import logging
from collections.abc import Mapping, Sequence
from itertools import islice
from numbers import Real
from typing import Any

from stream_fc.errors import InputError

# Each value is a float, or a list of floats whose length never changes.
State = dict[str, Any]

log = logging.getLogger("stream_fc.plugins")


class StateLayout:
    """The places of a state's numbers, taken from the initial state. Names are in sorted order."""

    def __init__(self, initial: Any) -> None:
        if not isinstance(initial, Mapping):
            raise InputError(f"initial_state must return a dict, not {type(initial).__name__}")
        self._lengths = {
            name: len(value) if hasattr(value, "__len__") else None
            for name, value in sorted(initial.items())
        }
        self.initial = self.pack(initial)
        self.width = len(self.initial)

    def unpack(self, numbers: Sequence[float]) -> State:
        rest = iter(numbers)
        return {
            name: next(rest) if length is None else list(islice(rest, length))
            for name, length in self._lengths.items()
        }

    def pack(self, state: Mapping[str, Any]) -> list[float]:
        if changed := state.keys() ^ self._lengths.keys():
            raise InputError(f"the state must keep its initial names, but {min(changed)!r} differs")
        numbers: list[float] = []
        for name, length in self._lengths.items():
            value = state[name]
            items = [value] if length is None or isinstance(value, Real) else list(value)
            if not all(isinstance(item, Real) for item in items):
                raise InputError(f"state[{name!r}] must hold only numbers, not {value!r:.80}")
            if length not in (None, len(items)):
                raise InputError(f"state[{name!r}] must stay {length} long, not {len(items)}")
            numbers += map(float, items)
        return numbers


class FailureLog:
    """Logs the first error of each type that a plug-in raises. The batch loop cannot raise it."""

    def __init__(self, name: str, consequence: str) -> None:
        self._message = f"{name} raised an error, so {consequence}"
        self._logged: set[type] = set()

    def record(self, error: Exception) -> None:
        if type(error) not in self._logged:
            self._logged.add(type(error))
            log.error("%s: %r", self._message, error, exc_info=error)
