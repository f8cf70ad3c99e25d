"""An ARIMA model as checked values, and the layout of its coefficients."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from stream_fc.models.arima.coefficients import Coefficients
from stream_fc.models.arima.inputs import Term

POLYNOMIALS = ("ar", "ma", "seasonal_ar", "seasonal_ma")


class Order(NamedTuple):
    """The numbers that make the form of a model, as a row holds them."""

    ar: int = 0
    ma: int = 0
    seasonal_ar: int = 0
    seasonal_ma: int = 0
    differences: int = 0
    seasonal_differences: int = 0
    drift: int = 0

    @property
    def plain(self) -> list[int]:
        return [self.ar, self.differences, self.ma]

    @property
    def seasonal(self) -> list[int]:
        return [self.seasonal_ar, self.seasonal_differences, self.seasonal_ma]

    def startup(self, period: int) -> int:
        """How many values the differences use up."""
        return self.differences + period * self.seasonal_differences

    def lags(self, period: int) -> int:
        """The length of the filter's state."""
        autoregression = self.ar + period * self.seasonal_ar + self.startup(period)
        return max(autoregression, self.ma + period * self.seasonal_ma, 1)

    def label(self, period: int) -> str:
        plain, seasonal = (",".join(map(str, part)) for part in (self.plain, self.seasonal))
        season = f"({seasonal}){period}" if any(self.seasonal) else ""
        return f"ARIMA({plain}){season}{' with drift' if self.drift else ''}"


@dataclass(frozen=True)
class ArimaSpec:
    """Each series takes an order from `lowest` to `highest` that needs at most `lags` of state.

    The coefficients are laid out as the four polynomials at their highest orders, the decays of
    the inputs, the mean, the drift and the weights of the inputs.
    """

    lowest: Order
    highest: Order
    period: int
    lags: int
    gap_memory: int
    polynomials: tuple[Coefficients, ...] = ((), (), (), ())
    mean: float | None = None
    drift: float | None = None
    terms: tuple[Term, ...] = ()
    mad: bool = False
    quick: bool = False
    """Whether to search few orders and converge loosely, to be cheap."""

    @property
    def selects(self) -> bool:
        return self.lowest != self.highest

    @property
    def mean_index(self) -> int:
        return sum(self.highest[:4]) + sum(len(term.denominator) for term in self.terms)

    def given(self) -> list[float]:
        """Every coefficient, with NaN for those to be estimated."""
        values: list[float | None] = []
        for listed, count in zip(self.polynomials, self.highest, strict=False):
            values += listed or [None] * count
        values += [decay for term in self.terms for decay in term.denominator]
        values += [self.mean, self.drift]
        values += [weight for term in self.terms for weight in term.numerator]
        return [math.nan if value is None else value for value in values]

    def names(self, order: Order) -> list[str | None]:
        """A name for each coefficient, or None where `order` does not use it."""
        names: list[str | None] = []
        for name, used, count in zip(POLYNOMIALS, order, self.highest, strict=False):
            names += [f"{name}{lag + 1}" if lag < used else None for lag in range(count)]
        for term in self.terms:
            names += [f"{term.source.name} decay{lag + 1}" for lag in range(len(term.denominator))]
        names += [None if order.startup(self.period) else "mean", "drift" if order.drift else None]
        for term in self.terms:
            lags = range(term.delay, term.delay + len(term.numerator))
            names += [f"{term.source.name} lag{lag}" if lag else term.source.name for lag in lags]
        return names

    def unknowns(self, order: Order) -> int:
        """How many of the coefficients of `order` are estimated."""
        pairs = zip(self.names(order), self.given(), strict=True)
        return sum(name is not None and math.isnan(value) for name, value in pairs)

    def parameters(self, order: Order, values: Sequence[float]) -> dict[str, Any]:
        """The order and coefficients by name, with None for what is not yet known."""
        rest: Iterator[float | None] = (value if math.isfinite(value) else None for value in values)
        found: dict[str, Any] = {"order": order.plain}
        if any(order.seasonal):
            found |= {"seasonal_order": order.seasonal, "period": self.period}
        for name, used, count in zip(POLYNOMIALS, order, self.highest, strict=False):
            if listed := list(islice(rest, count))[:used]:
                found[name] = listed
        decays = [list(islice(rest, len(term.denominator))) for term in self.terms]
        mean, drift = islice(rest, 2)
        if not order.startup(self.period):
            found["mean"] = mean
        if order.drift:
            found["drift"] = drift
        for term, denominator in zip(self.terms, decays, strict=True):
            numerator = list(islice(rest, len(term.numerator)))
            shape = {"delay": term.delay, "numerator": numerator, "denominator": denominator}
            is_plain = not term.delay and not denominator and len(numerator) == 1
            found.setdefault("inputs", {})[term.source.name] = numerator[0] if is_plain else shape
        return found
