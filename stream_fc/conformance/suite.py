"""Runs all the checks on one model or detector."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

from stream_fc.conformance import detectors, invariants, models
from stream_fc.detectors.python_detector import PythonDetector
from stream_fc.errors import InputError
from stream_fc.models.base.model import Model
from stream_fc.options import Settings
from stream_fc.spec import unknown
from stream_fc.util import named_state


def check_model(
    model: str | Model, skip: Collection[str] = (), regressors: Sequence[str] = ()
) -> None:
    """Raise `AssertionError` unless a model passes every check that `skip` does not name.

    `regressors` names the columns that the model needs. The checks give them positive values.
    """
    settings = Settings.checked({}).updated(model=model, regressor=regressors)
    spec = settings.forecast.model
    context = replace(models.WEEKLY, regressors=settings.input.regressor)
    setup = {"model": spec, "regressor": context.regressors}
    models.started(spec, context)
    checks = {check.__name__: partial(check, spec, context) for check in models.CHECKS}
    checks |= {check.__name__: partial(check, setup) for check in invariants.CHECKS}
    _run(spec, checks, skip)


def check_detector(detector: str | PythonDetector, skip: Collection[str] = ()) -> None:
    """The same for a detector. With the arguments given, it must fire on a large change."""
    [spec] = Settings.checked({}).updated(detector=[detector]).alerts.detectors or ()
    invariants.engine({"detector": spec})
    checks = {check.__name__: partial(check, spec) for check in detectors.CHECKS}
    checks |= {check.__name__: partial(check, {"detector": spec}) for check in invariants.CHECKS}
    _run(spec, checks, skip)


class _LoggedErrors(logging.Handler):
    """Collects what a plug-in raised inside the batch loop, where it is only logged."""

    def __init__(self) -> None:
        super().__init__()
        self.errors: list[BaseException] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.exc_info and record.exc_info[1]:
            self.errors.append(record.exc_info[1])


def _run(spec: str, checks: Mapping[str, Callable[[], None]], skip: Collection[str]) -> None:
    if mistyped := [name for name in skip if name not in checks]:
        raise InputError(unknown("check", mistyped[0], checks))
    failures = {
        name: error for name, check in checks.items() if name not in skip and (error := _try(check))
    }
    if failures:
        lines = [f"{name}: {_first_line(error)}" for name, error in failures.items()]
        heading = f"{spec} failed {len(failures)} of {len(checks)} checks"
        raise AssertionError("\n  ".join([heading, *lines])) from next(iter(failures.values()))


def _try(check: Callable[[], None]) -> BaseException | None:
    logged = _LoggedErrors()
    named_state.log.addHandler(logged)
    try:
        check()
    except Exception as error:
        logged.errors.append(error)
    finally:
        named_state.log.removeHandler(logged)
    return logged.errors[0] if logged.errors else None


def _first_line(error: BaseException) -> str:
    text = str(error).strip().partition("\n")[0]
    return text if isinstance(error, AssertionError) else f"{type(error).__name__}: {text}"
