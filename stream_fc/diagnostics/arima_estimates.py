"""An ARIMA fitted to a whole series, with its residuals and standard errors."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from stream_fc.models.arima.estimation import ArimaEstimator
from stream_fc.models.arima.specification import ArimaSpec, Order
from stream_fc.models.arima.updater import ArimaUpdater
from stream_fc.numerics.arrays import Floats
from stream_fc.numerics.criteria import criteria

# The step of the numerical Hessian, in standard errors.
_STEP = 0.01


@dataclass(frozen=True)
class Candidate:
    order: Order
    log_likelihood: float
    unknowns: int
    observations: int

    @property
    def criteria(self) -> dict[str, Any]:
        return criteria(self.log_likelihood, self.observations, self.unknowns)


class ArimaEstimates:
    """`values` are laid out as `ArimaSpec` says. `candidates` are the orders tried, best first."""

    def __init__(
        self,
        arima_spec: ArimaSpec,
        y: Floats,
        xs: Floats,
        values: Floats,
        candidates: list[Candidate],
    ) -> None:
        self.arima_spec, self.values, self.candidates = arima_spec, values, candidates
        self.order = candidates[0].order
        self._y, self._xs = y, xs
        # With a given mean, the updater reads it as the level when every input is zero.
        self._updater = ArimaUpdater(replace(arima_spec, mean=0.0))

    @classmethod
    def fit(cls, arima_spec: ArimaSpec, y: Floats, xs: Floats | None = None) -> Self | None:
        """None if no allowed order can be fitted."""
        y = np.ascontiguousarray(y, float)
        xs = np.zeros(0) if xs is None else np.ascontiguousarray(xs, float)
        found = ArimaEstimator(arima_spec).analyse(y, xs)
        if found is None:
            return None
        values, table = found
        candidates: dict[Order, Candidate] = {}
        for *numbers, log_likelihood, unknowns, observations in table:
            order = Order._make(map(int, numbers))
            if math.isfinite(log_likelihood) and order not in candidates:
                candidates[order] = Candidate(
                    order, log_likelihood, int(unknowns), int(observations)
                )
        return cls(arima_spec, y, xs, np.array(values), list(candidates.values()))

    def residuals(self) -> Floats:
        """One-step errors scaled to one variance; NaN at gaps and where the differences start."""
        return self._evaluate(self.values, self._y)[0]

    def whiten(self, other: Floats) -> Floats:
        """The residuals of another series, taken about its own mean, under these polynomials."""
        values = self.values.copy()
        values[self.arima_spec.mean_index : self.arima_spec.mean_index + 2] = np.nanmean(other), 0
        return self._evaluate(values, np.ascontiguousarray(other, float))[0]

    def standard_errors(self) -> Floats:
        """From the Hessian of the likelihood; NaN where given, unknown, or at a boundary."""
        errors = np.full(len(self.values), np.nan)
        names, given = self.arima_spec.names(self.order), self.arima_spec.given()
        moved = [i for i, name in enumerate(names) if name and math.isnan(given[i])]
        sizes = {i: self._rough_error(i) * _STEP for i in moved if np.isfinite(self.values[i])}
        moved = [index for index, size in sizes.items() if 0 < size < math.inf]
        steps = [np.eye(len(errors))[index] * sizes[index] for index in moved]
        hessian = np.zeros((len(moved), len(moved)))
        for i, first in enumerate(steps):
            for j, second in enumerate(steps[: i + 1]):
                along, across = self._both_ways(first + second), self._both_ways(first - second)
                hessian[i, j] = hessian[j, i] = (across - along) / 4
        # A step that leaves the stationary region marks an estimate on its edge: hold that one.
        usable = np.isfinite(hessian.diagonal())
        hessian = hessian[np.ix_(usable, usable)]
        if usable.any() and np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 0:
            variances = np.linalg.inv(hessian).diagonal()
            for index, variance in zip(np.array(moved)[usable], variances, strict=True):
                errors[index] = sizes[index] * math.sqrt(variance)
        return errors

    def _rough_error(self, index: int) -> float:
        """The standard error of one coefficient if the others were known."""
        perturbed = self.values.copy()
        is_linear = index >= self.arima_spec.mean_index
        increment = (
            -1e-5 * (perturbed[index] or 1) if is_linear else -math.copysign(1e-6, perturbed[index])
        )
        perturbed[index] += increment
        residuals = self.residuals()
        change = np.nansum((self._evaluate(perturbed, self._y)[0] - residuals) ** 2)
        return abs(increment) * math.sqrt(np.nanmean(residuals**2) / change) if change else math.inf

    def _both_ways(self, step: Floats) -> float:
        return sum(self._evaluate(self.values + way * step, self._y)[1] for way in (1, -1))

    def _evaluate(self, values: Floats, y: Floats) -> tuple[Floats, float]:
        """Residuals, and the log-likelihood up to a constant."""
        residuals, logs = self._updater.residuals(self.order, values.tolist(), y, self._xs)
        present = residuals[~np.isnan(residuals)]
        squares = float(present @ present)
        return residuals, -(len(present) * math.log(squares) + logs) / 2 if squares else math.nan
