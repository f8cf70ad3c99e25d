"""The base class of the models that users name."""

import copy
import dataclasses
import json
import math
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

from stream_fc.context import Context
from stream_fc.errors import InputError
from stream_fc.limits import MAX_HORIZON, MAX_MAGNITUDE
from stream_fc.models import registry, saving
from stream_fc.models.base.box_cox import BoxCox
from stream_fc.models.base.clipped import Clipped
from stream_fc.models.base.input_arrays import InputBuffer, columns, numbers, regressor_names
from stream_fc.models.base.interval_levels import Levels
from stream_fc.models.base.nonnegative import Nonnegative
from stream_fc.models.base.river_estimator import RiverEstimator
from stream_fc.models.base.scaled_logit import ScaledLogit
from stream_fc.models.base.single_series import SingleSeriesModel
from stream_fc.models.base.updater import Updater
from stream_fc.numerics.arrays import Floats
from stream_fc.parameters import flag, number, whole
from stream_fc.spec import Spec

Transform = str | float | None


class Model(SingleSeriesModel, RiverEstimator):
    """A checked specification. It builds the updater for an engine, or follows one series itself.

    Most models take these:

    - `transform`: "log", or a Box-Cox power from -1 to 2. The forecast is then the median.
    - `bias_correct`: forecast the mean instead.
    - `nonnegative`: while a series has had no negative value, raise negative forecasts and bounds
      to zero. On by default.
    - `floor`, `ceiling`: the least and the most that the series can be. Under a ceiling most models
      run on logits, so that the forecast slows down as it nears either end of the range.
    """

    _arguments: tuple[tuple[Any, ...], dict[str, Any]]
    _context: Context
    _input_buffer: InputBuffer
    _power: float | None = None
    _bias_correct = False
    _nonnegative = True
    # The periods after which the user has told the model to accept a change, if it can be told.
    _accept_after: int | None = None
    _floor = -math.inf
    _ceiling = math.inf
    # False for a model whose form or given numbers only make sense on the values' own scale.
    _takes_logit = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if not cls.__module__.startswith("stream_fc."):
            registry.CATALOGUE.define(cls)

    def __new__(cls, *args: Any, **options: Any) -> Self:
        model = super().__new__(cls)
        model._arguments = (args, options)
        return model

    def __init__(
        self,
        *,
        transform: Transform = None,
        bias_correct: bool = False,
        nonnegative: bool = True,
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        if isinstance(transform, str) and transform != "log":
            raise InputError(f"transform must be log or a power from -1 to 2, not {transform!r}")
        if transform is not None:
            self._power = 0.0 if transform == "log" else number("transform", transform, -1, 2)
        self._bias_correct = flag("bias_correct", bias_correct)
        self._nonnegative = flag("nonnegative", nonnegative)
        if bias_correct and transform is None:
            raise InputError("bias_correct needs a transform, such as transform=log")
        self._limit(floor, ceiling)

    def _limit(self, floor: float | None, ceiling: float | None) -> None:
        """Take a floor and a ceiling, unless the model has its own already."""
        if floor is not None and self._floor == -math.inf:
            self._floor = number("floor", floor, -MAX_MAGNITUDE, MAX_MAGNITUDE)
        if ceiling is not None and self._ceiling == math.inf:
            self._ceiling = number("ceiling", ceiling, -MAX_MAGNITUDE, MAX_MAGNITUDE)
        if self._floor >= self._ceiling:
            raise InputError(
                f"the floor, {self._floor:g}, must be below the ceiling, {self._ceiling:g}"
            )

    def build(self, context: Context) -> Updater:
        """The updater for a stream, with any refitting and transform around the recursion."""
        raise NotImplementedError

    def _upgrade(self, row: Floats, context: Context) -> Floats:
        """This release's row for one saved in format version 1. Most layouts are the same."""
        return row

    def _wrap(self, updater: Updater) -> Updater:
        """Put the transform and the limits around an updater: the last step of `build`."""
        if self._power is not None:
            updater = BoxCox(updater, self._power, self._bias_correct)
        elif self._takes_logit and self._has_range():
            updater = ScaledLogit(updater, self._floor, self._ceiling)
        return self._clip(Nonnegative(updater) if self._nonnegative else updater)

    def _has_range(self) -> bool:
        """Whether both ends are known. That of a nonnegative model starts at 0 by default."""
        has_floor = self._floor > -math.inf or (self._nonnegative and self._ceiling > 0)
        return has_floor and self._ceiling < math.inf

    def _clip(self, updater: Updater) -> Updater:
        limited = self._floor > -math.inf or self._ceiling < math.inf
        return Clipped(updater, self._floor, self._ceiling) if limited else updater

    def start(self, context: Context | None = None) -> Self:
        """Forget what was learnt, and begin a series that `context` describes."""
        context = context or Context()
        self._attach(self.build(context))
        self._context = context
        self._input_buffer = InputBuffer()
        return self

    def learn_many(self, y: Iterable[float | None], xs: Any = None) -> Floats:
        """Learn each value in turn, and return the one-step forecast made before each.

        `xs` is a dict for each period, a dict of sequences, or a data frame.
        """
        values = numbers("y", y)
        if self._updater is None:
            self._begin(columns(xs))
        expected: Floats = self._learn(values, self._take_inputs(xs, len(values)))
        return expected

    def fit(self, y: Iterable[float | None], xs: Any = None) -> Self:
        """Start afresh, estimate what was left out from all of `y`, and forecast from its end.

        A series too short for that leaves the model warming up: `describe` says how many more
        values are `needed`.
        """
        values = numbers("y", y).copy()
        fitted = self.clone()
        if self._updater is None:
            fitted._begin(columns(xs))
        else:
            fitted.start(self._context)
        if not fitted._fit(values, fitted._take_inputs(xs, len(values))):
            fitted.start(fitted._context).learn_many(values, xs)
            if not fitted.describe()["needed"]:
                raise InputError(
                    f"{self!r} cannot be fitted to these {len(values):,} values: give more of "
                    "them, a simpler model, or its parameters"
                )
        self._attach(fitted._updater, fitted._state)
        self._context, self._input_buffer = fitted._context, fitted._input_buffer
        return self

    def forecast_intervals(
        self, horizon: int, xs: Any = None, level: float | Iterable[float] = (80, 95)
    ) -> dict[str, list[float]]:
        """The columns `forecast`, and `lower_L` and `upper_L` for each level L in percent."""
        horizon = whole("horizon", horizon, 1, MAX_HORIZON)
        levels = Levels(level if isinstance(level, Iterable) else [level])
        model = self._started(xs)
        table = model._bounds(horizon, model._future_inputs(xs, horizon), levels)
        names = [
            f"{side}_{percent:g}" for percent in levels.percents for side in ("lower", "upper")
        ]
        return dict(zip(["forecast", *names], table.tolist(), strict=True))

    def describe(self) -> dict[str, Any]:
        """Plain data: `model`, `parameters`, `state`, `needed`, `fits`, `failed_fits`, `notes`."""
        description = self._started(None)._description()
        counts = {key: int(description[key]) for key in ("fits", "failed_fits")}
        return {"notes": [], **description, **counts}

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters in use now, whether given or estimated."""
        return dict(self.describe()["parameters"])

    @property
    def spec(self) -> str:
        """The text that names this model in `--model` or a configuration."""
        return str(Spec(registry.model_name(type(self)), options=saving.plain(self._given())))

    def clone(
        self, new_params: Mapping[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """A model with the same arguments, but for `new_params`, that has learnt nothing.

        With `include_attributes` it is a copy that knows what this one knows.
        """
        if not include_attributes:
            return type(self)(**{**self._given(), **(new_params or {})})
        if new_params:
            raise InputError("what was learnt cannot be carried over to other parameters")
        return copy.copy(self)

    def to_dict(self) -> dict[str, Any]:
        """The arguments and all that was learnt, as versioned data that JSON can hold."""
        return saving.document(self.spec, self._learnt())

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        """The model that `to_dict` saved. It goes on exactly as the original would."""
        saving.check_header(saved)
        try:
            model = registry.parse_model(str(saved["model"]))._resume(saved["learnt"])
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(f"the saved model is damaged ({error!r})") from None
        if not isinstance(model, cls):
            raise InputError(f"the saved model is {model!r}, which is no {cls.__name__}")
        return model

    def save(self, path: str | PathLike[str]) -> None:
        """Write `to_dict` as JSON, replacing the file whole or not at all."""
        saving.replace_file(Path(path), json.dumps(self.to_dict(), allow_nan=False))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a model that `save` wrote."""
        try:
            return cls.from_dict(json.loads(Path(path).read_bytes()))
        except (OSError, ValueError, RecursionError) as error:
            raise InputError(f"cannot load a model from {path}: {error}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return saving.rebuild, (type(self), self._given(), self._learnt())

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._given().items())
        return f"{type(self).__name__}({arguments})"

    def _given(self) -> dict[str, Any]:
        """The arguments that this model was made with, by name."""
        args, options = self._arguments
        return {**dict(zip(self._defaults(), args, strict=False)), **options}

    def _learnt(self) -> dict[str, Any] | None:
        """What the model has learnt, as plain data."""
        if self._updater is None:
            return None
        return {
            # Given here too, because a pickle has no header.
            "version": saving.VERSION,
            "context": saving.plain(dataclasses.asdict(self._context)),
            "inputs": dataclasses.asdict(self._input_buffer),
            **saving.encode_row(self._state),
        }

    def _resume(self, learnt: Any) -> Self:
        """Restore the state that `_learnt` gave, in this release or an earlier one."""
        if learnt is None:
            return self
        version = learnt.get("version", 1)
        saving.check_version(version)
        saved = learnt["context"].items()
        fields: Any = {key: tuple(item) if isinstance(item, list) else item for key, item in saved}
        self.start(Context(**fields))
        row = saving.decode_row(learnt)
        if row is not None and version == 1:
            row = self._upgrade(row, self._context)
        if row is None or len(row) != len(self._state):
            raise InputError(f"the saved state is damaged, or is not that of {self!r}")
        self._attach(self._updater, row)
        inputs = learnt["inputs"]
        self._input_buffer = InputBuffer(
            int(inputs["periods"]), {k: float(v) for k, v in inputs["last"].items()}
        )
        return self

    def _begin(self, x: Any) -> None:
        if not isinstance(x, Mapping | None):
            raise InputError(f"x must be a dict of inputs by name, not {type(x).__name__}")
        self.start(Context(regressors=regressor_names(x or {})))

    def _started(self, xs: Any) -> Self:
        if self._updater is not None:
            return self
        fresh = self.clone()
        fresh._begin(columns(xs))
        return fresh

    def _take_inputs(self, xs: Any, length: int) -> Floats:
        return self._input_buffer.take(self._updater.inputs, xs, length)

    def _future_inputs(self, xs: Any, length: int) -> Floats:
        return self._input_buffer.ahead(self._updater.inputs, xs, length)
