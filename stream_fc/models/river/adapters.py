"""The River forecasters that can be run, each with the layout of its state.

This is the whole allow-list: a name in a specification is looked up here, and never imported.
"""

from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

from stream_fc.errors import InputError
from stream_fc.limits import MAX_SEASON
from stream_fc.parameters import flag, number, whole
from stream_fc.spec import Spec

MAX_ORDER = 100
MAX_DIFFERENCES = 5
# After a gap of this many times the lags that SNARIMAX keeps, they are dropped. Not tuned.
MAX_GAP_IN_LAGS = 4


class RiverAdapter:
    """Checked arguments of a forecaster whose state is `width` numbers, all zero at the start."""

    name: str
    parameters: dict[str, Any]
    width: int
    warm_up: int
    seasonal: bool
    multiplies = False
    regressors: tuple[str, ...] = ()

    def take_regressors(self, names: tuple[str, ...]) -> None:
        """Use these regressors, if the forecaster can."""

    def make(self, additive: bool) -> Any:
        raise NotImplementedError

    def ready(self, forecaster: Any) -> bool:
        """Whether it has seen enough to forecast."""
        raise NotImplementedError

    def skip(self, forecaster: Any, expected: float, x: dict[str, float]) -> None:
        """Pass a period whose value is missing, as though its error were zero."""
        forecaster.learn_one(expected, x)

    def end_gap(self, forecaster: Any, gap: float) -> None:
        """Prepare for a value that follows `gap` missing ones."""

    def dump(self, forecaster: Any) -> list[float]:
        raise NotImplementedError

    def load(self, forecaster: Any, state: Iterator[float]) -> None:
        """Overwrite everything that the forecaster has learnt."""
        raise NotImplementedError


class HoltWinters(RiverAdapter):
    name = "HoltWinters"

    def __init__(
        self,
        alpha: float,
        beta: float | None = None,
        gamma: float | None = None,
        seasonality: int = 0,
        multiplicative: bool = False,
    ) -> None:
        self.parameters = {
            "alpha": number("alpha", alpha, 0, 1),
            "beta": None if beta is None else number("beta", beta, 0, 1),
            "gamma": None if gamma is None else number("gamma", gamma, 0, 1),
            "seasonality": whole("seasonality", seasonality, 0, MAX_SEASON),
            "multiplicative": flag("multiplicative", multiplicative),
        }
        if (seasonality and gamma is None) or ((seasonality or gamma) and not beta):
            raise InputError("River needs gamma, and a beta above 0, for a seasonal model")
        self.seasonal = seasonality > 1
        self.multiplies = multiplicative
        self.warm_up = max(2, int(seasonality))
        self._capacities = (2, 2, self.warm_up + 1, self.warm_up)
        self.width = sum(self._capacities) + len(self._capacities)

    def make(self, additive: bool) -> Any:
        from river import time_series

        multiplicative = self.multiplies and not additive
        return time_series.HoltWinters(**{**self.parameters, "multiplicative": multiplicative})

    def ready(self, forecaster: Any) -> bool:
        return bool(forecaster.level)

    def dump(self, forecaster: Any) -> list[float]:
        return [n for values, room in self._queues(forecaster) for n in _pack(values, room)]

    def load(self, forecaster: Any, state: Iterator[float]) -> None:
        for values, room in self._queues(forecaster):
            _unpack(values, room, state)
        forecaster._initialized = self.ready(forecaster)

    def _queues(self, forecaster: Any) -> Iterator[tuple[Any, int]]:
        parts = forecaster.level, forecaster.trend, forecaster.season, forecaster._first_values
        return zip([[] if part is None else part for part in parts], self._capacities, strict=True)


class SNARIMAX(RiverAdapter):
    """The regressor is River's default, a scaler and a linear regression; its rates can be set."""

    name = "SNARIMAX"

    def __init__(
        self,
        p: int,
        d: int,
        q: int,
        m: int = 1,
        sp: int = 0,
        sd: int = 0,
        sq: int = 0,
        regressor: Spec | None = None,
    ) -> None:
        lags = {"p": p, "q": q, "sp": sp, "sq": sq}
        self._orders = {name: whole(name, order, 0, MAX_ORDER) for name, order in lags.items()}
        self._orders |= {
            "d": whole("d", d, 0, MAX_DIFFERENCES),
            "sd": whole("sd", sd, 0, MAX_DIFFERENCES),
            "m": whole("m", m, 1, MAX_SEASON // max(sp, sd, sq, 1)),
        }
        self._rates = _only("regressor", regressor or Spec("LinearRegression"), _linear_regression)
        self.parameters = self._orders | self._rates
        self.seasonal = m > 1
        self.warm_up = d + m * sd + 1
        self._capacities = (d + m * sd, max(p, m * sp), max(q, m * sq))
        self._lags = [f"y-{lag + 1}" for lag in range(p)]
        self._lags += [f"sy-{m * (lag + 1)}" for lag in range(sp)]
        self._lags += [f"e-{lag + 1}" for lag in range(q)]
        self._lags += [f"se-{m * (lag + 1)}" for lag in range(sq)]
        self.take_regressors(())

    def take_regressors(self, names: tuple[str, ...]) -> None:
        self.regressors = names
        self._features = [*names, *self._lags]
        self.width = sum(self._capacities) + len(self._capacities) + 2 + 4 * len(self._features)

    def make(self, additive: bool) -> Any:
        from river import linear_model, optim, preprocessing, time_series

        rates = dict(self._rates)
        regression = linear_model.LinearRegression(optim.SGD(rates.pop("lr")), **rates)
        regressor = preprocessing.StandardScaler() | regression
        return time_series.SNARIMAX(**self._orders, regressor=regressor)

    def ready(self, forecaster: Any) -> bool:
        return bool(forecaster.regressor[1].optimizer.n_iterations) and _full(forecaster.y_hist)

    def skip(self, forecaster: Any, expected: float, x: dict[str, float]) -> None:
        # Only the lags move. Trained on its own forecasts, the scaler's variances would shrink
        # towards zero, and gradient descent would diverge when real values came back.
        if _full(forecaster.y_hist):
            forecaster.y_diff.appendleft(forecaster.differencer.diff(expected, forecaster.y_hist))
            forecaster.errors.appendleft(0.0)
        forecaster.y_hist.appendleft(expected)

    def end_gap(self, forecaster: Any, gap: float) -> None:
        # The lags are now distant extrapolations, and one error against them could be so large
        # that gradient descent never recovers. The coefficients are kept.
        if gap > MAX_GAP_IN_LAGS * sum(self._capacities):
            for values, _ in self._queues(forecaster):
                values.clear()

    def dump(self, forecaster: Any) -> list[float]:
        scaler, regression = forecaster.regressor.steps.values()
        state = [n for values, room in self._queues(forecaster) for n in _pack(values, room)]
        state += [regression.optimizer.n_iterations, regression.intercept]
        tables = scaler.counts, scaler.means, scaler.vars, regression.weights
        return state + [table.get(name, 0.0) for name in self._features for table in tables]

    def load(self, forecaster: Any, state: Iterator[float]) -> None:
        scaler, regression = forecaster.regressor.steps.values()
        for values, room in self._queues(forecaster):
            _unpack(values, room, state)
        steps, intercept = int(next(state)), next(state)
        regression.optimizer.n_iterations = steps
        regression.intercept = intercept if steps else regression.intercept_init
        for name in self._features:
            for table in scaler.counts, scaler.means, scaler.vars, regression._weights:
                table[name] = next(state)

    def _queues(self, forecaster: Any) -> Iterator[tuple[Any, int]]:
        parts = forecaster.y_hist, forecaster.y_diff, forecaster.errors
        return zip(parts, self._capacities, strict=True)


ADAPTERS: dict[str, type[RiverAdapter]] = {"HoltWinters": HoltWinters, "SNARIMAX": SNARIMAX}


def spec_of(forecaster: Any) -> Spec:
    """The call that made one of River's own objects. What it has learnt is left behind."""
    from river import time_series

    name = type(forecaster).__name__
    if name not in ADAPTERS or type(forecaster) is not getattr(time_series, name):
        raise InputError(f"the forecaster must be River's {' or '.join(ADAPTERS)}, not {name}")
    options = forecaster._get_params()
    default = time_series.SNARIMAX(0, 0, 0)._get_params()["regressor"]
    if options.pop("regressor", default) != default:
        raise InputError(
            "a regressor of your own must be given as text, as in "
            '"SNARIMAX(1, 0, 0, regressor=LinearRegression(optimizer=SGD(0.05)))"'
        )
    return Spec(name, options=options)


def _linear_regression(
    optimizer: Spec | None = None,
    l2: float = 0.0,
    intercept_init: float = 0.0,
    intercept_lr: float = 0.01,
) -> dict[str, float]:
    return {
        **_only("optimizer", optimizer or Spec("SGD"), _sgd),
        "l2": number("l2", l2, 0),
        "intercept_init": number("intercept_init", intercept_init),
        "intercept_lr": number("intercept_lr", intercept_lr, 0),
    }


def _sgd(lr: float = 0.01) -> dict[str, float]:
    return {"lr": number("lr", lr, 0)}


def _only(role: str, spec: Any, check: Any) -> dict[str, float]:
    name = {"regressor": "LinearRegression", "optimizer": "SGD"}[role]
    if not isinstance(spec, Spec) or spec.name != name:
        raise InputError(f"the only {role} that can be hosted is {name}(...), not {spec}")
    checked: dict[str, float] = spec.apply(check)
    return checked


def _full(queue: Any) -> bool:
    return bool(len(queue) == queue.maxlen)


def _pack(values: Collection[float], room: int) -> list[float]:
    return [len(values), *values, *[0.0] * (room - len(values))]


def _unpack(values: Any, room: int, state: Iterator[float]) -> None:
    count, *slots = islice(state, room + 1)
    values.clear()
    values.extend(slots[: int(count)])
