"""River's estimator interface, implemented without importing River, which takes a second."""

import inspect
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from stream_fc.errors import InputError


class _Argument:
    """Shows a constructor's argument as an attribute of the same name."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, model: "RiverEstimator | None", kind: type) -> Any:
        return self if model is None else model._get_params()[self.name]


class RiverEstimator:
    _supervised = True
    _is_stochastic = False
    _mutable_attributes: frozenset[str] = frozenset()

    def __init_subclass__(cls) -> None:
        for name in cls._defaults():
            if not hasattr(cls, name):
                setattr(cls, name, _Argument(name))

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        # `isinstance` reads this first, and whoever asks about River's classes has imported them.
        if "river.base" in sys.modules:
            _register()
        return type(self)

    def __ror__(self, step: Any) -> Any:
        from river.compose import Pipeline

        return Pipeline(step, self)

    def mutate(self, new_attrs: Mapping[str, Any]) -> None:
        """Arguments are fixed once a model is made; `clone` takes new ones."""
        if new_attrs:
            raise InputError(f"{', '.join(new_attrs)} cannot be changed; use clone(new_params)")

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        _, *parameters = inspect.signature(cls.__init__).parameters.values()
        named = [each for each in parameters if each.kind is not each.VAR_KEYWORD]
        return {parameter.name: parameter.default for parameter in named}

    def _given(self) -> dict[str, Any]:
        raise NotImplementedError

    def _get_params(self) -> dict[str, Any]:
        return {**self._defaults(), **self._given()}

    @property
    def _tags(self) -> set[str]:
        return set()

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {}

    def _unit_test_skips(self) -> set[str]:
        return set()


def _register() -> None:
    from river.time_series.base import Forecaster

    Forecaster.register(RiverEstimator)
