"""ARIMA, with regressors, transfer functions and interventions."""

from collections.abc import Mapping, Sequence
from typing import Any

from stream_fc.context import Context, Input
from stream_fc.errors import InputError
from stream_fc.limits import MAX_ARIMA_LAGS, MAX_ARIMA_TERMS, MAX_ARIMA_WEIGHTS, MAX_MAGNITUDE
from stream_fc.models.arima.coefficients import Given, check_roots, coefficients
from stream_fc.models.arima.estimation import ArimaEstimator
from stream_fc.models.arima.inputs import Term, read_terms, with_context
from stream_fc.models.arima.specification import POLYNOMIALS, ArimaSpec, Order
from stream_fc.models.base.model import Model, Transform
from stream_fc.models.base.refit import Refit
from stream_fc.models.base.updater import Updater
from stream_fc.models.base.variance import uses_mad
from stream_fc.parameters import number, whole
from stream_fc.spec import Spec

Numbers = Sequence[int | None]

# A natural season longer than this is left out unless it is asked for.
MAX_NATURAL_PERIOD = 168
# From this period on, the search keeps to one seasonal term of each kind.
LONG_PERIOD = 25
# The most slots that a row uses, by default, for the exact filtering of missing values.
GAP_SLOTS = 30_000


class ARIMA(Model):
    """ARIMA(p,d,q)(P,D,Q)s in Kalman form, estimated by exact maximum likelihood.

        y = mean + drift * t + the effects of the inputs + n
        ar(B) seasonal_ar(B^s) (1 - B)^d (1 - B^s)^D n = ma(B) seasonal_ma(B^s) e

    where ar(B) = 1 - ar1 B - ... and ma(B) = 1 + ma1 B + ..., as in R.

    - `order`, `seasonal_order`: [p, d, q] and [P, D, Q]. What is left out, or None, is chosen for
      each series by AICc. With an `order` and no `seasonal_order` there is no seasonal part.
    - `period`: s; by default the data's shortest natural season.
    - `ar`, `ma`, `seasonal_ar`, `seasonal_ma`: coefficients, with None for those to be estimated.
    - `mean`, `drift`: True to estimate, False for none, or a number. By default there is a mean
      when nothing is differenced, and a drift only if the search for an order finds one.
    - `inputs`: `step`, `pulse`, `transfer` and `holiday` terms. Other regressors enter plainly.
    - `variance`: "mse", or "mad" to follow a changing spread.
    - `gap_memory`: how many missing values are followed exactly at once; fewer saves memory.

    >>> model = ARIMA(order=[1, 0, 0], ar=[0.5], mean=90)
    >>> model.learn_one(106)
    >>> model.forecast(3)
    [98.0, 94.0, 92.0]

    Box, Jenkins, Reinsel and Ljung, Time Series Analysis: Forecasting and Control.
    """

    def __init__(
        self,
        order: Numbers | None = None,
        seasonal_order: Numbers | None = None,
        period: int | None = None,
        drift: bool | float | None = None,
        ar: Given | None = None,
        ma: Given | None = None,
        *,
        seasonal_ar: Given | None = None,
        seasonal_ma: Given | None = None,
        mean: bool | float | None = None,
        inputs: Sequence[str | Spec] = (),
        variance: str = "mse",
        gap_memory: int | None = None,
        transform: Transform = None,
        bias_correct: bool = False,
        nonnegative: bool = True,
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        super().__init__(
            transform=transform,
            bias_correct=bias_correct,
            nonnegative=nonnegative,
            floor=floor,
            ceiling=ceiling,
        )
        given = dict(zip(POLYNOMIALS, (ar, ma, seasonal_ar, seasonal_ma), strict=True))
        lists = {name: coefficients(name, c) for name, c in given.items() if c is not None}
        for name, values in lists.items():
            check_roots(name, values, 1 if name.endswith("ma") else -1)
        self._polynomials = tuple(lists.get(name, ()) for name in POLYNOMIALS)
        counts = {name: len(values) for name, values in lists.items()}
        plain = _order("order", order, counts, "")
        seasonal = _order("seasonal_order", seasonal_order, counts, "seasonal_")
        if seasonal is None and plain is not None and None not in plain:
            seasonal = [0, 0, 0]
        p, d, q = plain or [None] * 3
        big_p, big_d, big_q = seasonal or [None] * 3
        self._order = [p, q, big_p, big_q, d, big_d]
        self._period = None if period is None else whole("period", period, 1, MAX_ARIMA_LAGS)
        self._mean, self._drift = _constant("mean", mean), _constant("drift", drift)
        self._takes_logit = (mean is None or mean is True) and isinstance(drift, bool | None)
        self._terms = read_terms(inputs)
        self._mad = uses_mad(variance)
        self._gap_memory = gap_memory
        if gap_memory is not None:
            self._gap_memory = whole("gap_memory", gap_memory, 1, MAX_ARIMA_LAGS)
        differences = (d or 0) + (big_d or 0)
        if self._mean not in (None, False) and (differences or None in (d, big_d)):
            raise InputError("a mean needs an order with no differences; with one, use drift")
        if self._drift not in (None, False) and differences > 1:
            raise InputError("a drift needs at most one difference, seasonal or not")

    def arima_spec(self, context: Context) -> ArimaSpec:
        """The orders, limits and inputs that apply to a stream with this context."""
        period = self._season(context)
        seasonal = 0 if period == 1 else 1 if period >= LONG_PERIOD else 2
        searched = (5, 5, seasonal, seasonal, 2, min(seasonal, 1))
        numbers = list(zip(self._order, searched, strict=True))
        drift = self._drift is not None and self._drift is not False
        may_drift = drift or (self._drift is None and None in self._order)
        highest = Order._make([*(most if n is None else n for n, most in numbers), int(may_drift)])
        lags = highest.lags(period)
        if lags > MAX_ARIMA_LAGS:
            raise InputError(
                f"{highest.label(period)} reaches back {lags:,} periods, and the limit is "
                f"{MAX_ARIMA_LAGS:,}: use a shorter period or fewer seasonal terms"
            )
        differenced = any(self._order[-2:])
        arima_spec = ArimaSpec(
            lowest=Order._make([*(n or 0 for n in self._order), int(drift)]),
            highest=highest,
            period=period,
            lags=lags,
            gap_memory=self._gap_memory or max(1, GAP_SLOTS // lags),
            polynomials=self._polynomials,
            mean=None
            if self._mean is None or self._mean is True or differenced
            else self._mean + 0.0,
            drift=None if isinstance(self._drift, bool) else self._drift,
            terms=_checked(with_context(self._terms, context)),
            mad=self._mad,
        )
        if arima_spec.mean and drift and (arima_spec.selects or arima_spec.unknowns(highest)):
            raise InputError("a given mean with a drift needs every other coefficient given too")
        return arima_spec

    def build(self, context: Context) -> Updater:
        arima_spec = self.arima_spec(context)
        updater: Updater = ArimaEstimator(arima_spec)
        if updater.estimates:
            warm_up = arima_spec.lowest.startup(arima_spec.period) + max(
                8, arima_spec.unknowns(arima_spec.lowest) + 4
            )
            cycles = 6 * arima_spec.period if updater.seasonal else 0
            # Holidays are rare: three years of days hold enough of them.
            history = max(1100 if context.holidays else 500, cycles, 4 * warm_up)
            updater = Refit(updater, warm_up, history, growth=0.25)
        return self._wrap(updater)

    def _season(self, context: Context) -> int:
        wanted = any(self._order[index] for index in (2, 3, 5))
        natural = round(context.seasons[0]) if context.seasons else 1
        period = self._period or (natural if wanted or natural <= MAX_NATURAL_PERIOD else 1)
        if wanted and period < 2:
            raise InputError("seasonal_order needs a period of 2 or more, such as period=12")
        return period

    def _begin(self, x: Any) -> None:
        if isinstance(x, Mapping | None) and not x:
            x = dict.fromkeys(term.source.name for term in self._terms)
        super()._begin(x)


def quick_arima(period: int | None, inputs: Sequence[Input] = ()) -> Updater:
    """A bare updater with a narrow row, whose `fit` chooses a small order at little cost."""
    period = period or 1
    seasonal = int(period > 1)
    arima_spec = ArimaSpec(
        lowest=Order(),
        highest=Order(3, 2, seasonal, seasonal, 2, seasonal, 1),
        period=period,
        # Room for a seasonal difference or a seasonal autoregression, but not for both.
        lags=4 + seasonal * period,
        gap_memory=3,
        terms=_checked(tuple(map(Term, inputs))),
        quick=True,
    )
    return ArimaEstimator(arima_spec)


def _order(
    name: str, given: Any, counts: Mapping[str, int], prefix: str
) -> list[int | None] | None:
    """An order, checked against the lengths of its given polynomials or else taken from them."""
    ar, ma = counts.get(f"{prefix}ar"), counts.get(f"{prefix}ma")
    if given is None:
        return None if ar is None and ma is None else [ar or 0, 0, ma or 0]
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != 3:
        raise InputError(f"{name} must be three whole numbers such as [0, 1, 1], not {given!r}")
    parts = zip(("AR terms", "differences", "MA terms"), (MAX_ARIMA_TERMS, 3, MAX_ARIMA_TERMS))  # noqa: B905
    order = [
        None if value is None else whole(f"the number of {part} in {name}", value, 0, most)
        for value, (part, most) in zip(given, parts, strict=True)
    ]
    for kind, count, expected in (("ar", ar, order[0]), ("ma", ma, order[2])):
        if count is not None and count != expected:
            raise InputError(
                f"{prefix}{kind} has {count} coefficients, but {name} asks for {expected}; "
                "write none for one that is to be estimated"
            )
    return order


def _constant(name: str, value: Any) -> bool | float | None:
    if value is None or isinstance(value, bool):
        return value
    return number(name, value, -MAX_MAGNITUDE, MAX_MAGNITUDE) or False


def _checked(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    if sum(len(term.numerator) for term in terms) > MAX_ARIMA_WEIGHTS:
        raise InputError(f"the inputs of an ARIMA may have at most {MAX_ARIMA_WEIGHTS} weights")
    return terms
