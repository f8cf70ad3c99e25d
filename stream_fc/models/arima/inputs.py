"""The inputs of an ARIMA model: regressors, transfer functions, interventions and holidays.

`step`, `pulse`, `transfer` and `holiday` give plain specifications, the same as their names do in
the text of a model, so that a model made in Python can be saved and pasted.
"""

import datetime
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from stream_fc.context import Column, Context, Holiday, Input, Intervention
from stream_fc.errors import InputError
from stream_fc.limits import MAX_ARIMA_LAGS, MAX_ARIMA_TERMS, MAX_ARIMA_WEIGHTS
from stream_fc.models.arima.coefficients import Coefficients, Given, check_roots, coefficients
from stream_fc.parameters import number, whole
from stream_fc.spec import Spec, unknown

Time = str | int | datetime.date


@dataclass(frozen=True)
class Term:
    """One input with its transfer function. A coefficient that is None is estimated."""

    source: Input
    delay: int = 0
    numerator: Coefficients = (None,)
    denominator: Coefficients = ()

    @property
    def is_transient(self) -> bool:
        """Whether the input marks single periods, and so is zero in all others."""
        return isinstance(self.source, Holiday) or (
            isinstance(self.source, Intervention) and not self.source.lasting
        )

    def spec(self) -> Spec:
        """The specification that gives this term."""
        shape: dict[str, Any] = {"delay": self.delay} if self.delay else {}
        if self.numerator != (None,):
            shape["numerator"] = _spelt(self.numerator, len(self.numerator) - 1)
        if self.denominator:
            shape["denominator"] = _spelt(self.denominator, len(self.denominator))
        match self.source:
            case Column(name):
                return Spec("transfer", (name,), shape)
            case Holiday(days_after):
                plain = Spec("holiday", (days_after,))
            case Intervention(time, lasting):
                plain = Spec("step" if lasting else "pulse", (time,))
        return Spec("transfer", (plain,), shape) if shape else plain


def step(time: Time, decay: float | bool = False) -> Spec:
    """A lasting change from the period that holds `time`.

    With `decay` it comes gradually, and what is still to come shrinks by that factor each period.
    `decay=True` estimates the factor.
    """
    return _intervention(Intervention(_time(time), lasting=True), decay)


def pulse(time: Time, decay: float | bool = False) -> Spec:
    """A change in the period that holds `time`, of which `decay` times as much is left in the next.

    `decay=True` estimates the factor.
    """
    return _intervention(Intervention(_time(time)), decay)


def holiday(days_after: int = 0) -> Spec:
    """The effect of a holiday, or with `days_after=1` that of the day after one."""
    return Term(Holiday(whole("days_after", days_after, 0, 1))).spec()


def transfer(
    source: str | Spec, delay: int = 0, numerator: int | Given = 0, denominator: int | Given = 0
) -> Spec:
    """The effect (w0 + w1 B + ...) / (1 - d1 B - ...) B^delay x of a regressor or another input.

    `numerator` and `denominator` are each a degree, or a list of coefficients with None for those
    to be estimated.
    """
    inner = read_term(source)
    if inner != Term(inner.source):
        raise InputError(f"{source} has a transfer function already; give it just one")
    term = Term(
        inner.source,
        whole("delay", delay, 0, MAX_ARIMA_LAGS),
        _polynomial("numerator", numerator, 1) or (None,),
        _polynomial("denominator", denominator, 0),
    )
    check_roots("denominator", term.denominator, -1)
    return term.spec()


KINDS: dict[str, Callable[..., Spec]] = {
    kind.__name__: kind for kind in (step, pulse, transfer, holiday)
}


def read_term(given: Any) -> Term:
    """The term for a regressor's name, or for a specification such as `step("1983-02-01")`."""
    if isinstance(given, str):
        return Term(Column(given))
    if not isinstance(given, Spec):
        raise InputError(
            f"an input is a regressor's name, or one of {', '.join(KINDS)}, not {given!r}"
        )
    if given.name not in KINDS:
        raise InputError(unknown("input", given.name, KINDS))
    checked = given.apply(KINDS[given.name])
    shape = checked.options
    if checked.name == "holiday":
        return Term(Holiday(*checked.args))
    if checked.name != "transfer":
        return Term(Intervention(checked.args[0], lasting=checked.name == "step"))
    return Term(
        read_term(checked.args[0]).source,
        shape.get("delay", 0),
        _polynomial("numerator", shape.get("numerator", 0), 1),
        _polynomial("denominator", shape.get("denominator", 0), 0),
    )


def read_terms(given: Any) -> tuple[Term, ...]:
    terms = tuple(map(read_term, given if isinstance(given, list | tuple) else [given]))
    names = [term.source.name for term in terms]
    for name in names[: MAX_ARIMA_WEIGHTS + 1]:
        if names.count(name) > 1:
            raise InputError(f"inputs names {name!r} twice; give it one transfer function")
    return terms


def with_context(terms: Sequence[Term], context: Context) -> tuple[Term, ...]:
    """`terms`, and a plain one for each regressor, and for holidays, that they leave out."""
    for term in terms:
        name = term.source.name
        if name in context.regressors:
            continue
        if isinstance(term.source, Column):
            raise InputError(
                f"the input {name!r} is not among the regressors "
                f"({', '.join(context.regressors) or 'there are none'}): add --regressor {name}"
            )
        if isinstance(term.source, Holiday) and not context.holidays:
            raise InputError("the input holiday needs a calendar: add --holidays")
    others: Iterable[Input] = [*map(Column, context.regressors), *[Holiday()] * context.holidays]
    named = {term.source.name for term in terms}
    return (*terms, *(Term(source) for source in others if source.name not in named))


def _intervention(source: Intervention, decay: float | bool) -> Spec:
    if isinstance(decay, bool):
        return Term(source, denominator=(None,) * decay).spec()
    factor = number("decay", decay, -1, 1, strict=True)
    return Term(source, denominator=(factor,) if factor else ()).spec()


def _time(time: Any) -> str | int:
    if isinstance(time, datetime.date):
        return time.isoformat()
    if isinstance(time, str):
        return time
    if isinstance(time, float | bool | list | None):
        raise InputError(f'time must be a date such as "1983-02-01", or an integer, not {time!r}')
    return whole("time", time, -(2**62), 2**62)


def _polynomial(name: str, given: Any, extra: int) -> Coefficients:
    if isinstance(given, Iterable):
        return coefficients(name, given)
    return (None,) * (whole(f"the degree of the {name}", given, 0, MAX_ARIMA_TERMS) + extra)


def _spelt(values: Coefficients, degree: int) -> int | list[float | None]:
    return degree if all(value is None for value in values) else list(values)
