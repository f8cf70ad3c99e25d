"""Croston's method for intermittent demand, with the Syntetos-Boylan approximation."""

from typing import Any

import cython
from cython.cimports.stream_fc.models.base.intermittent import IntermittentUpdater

from stream_fc.context import Context
from stream_fc.models.base.model import Model
from stream_fc.models.base.updater import Updater
from stream_fc.parameters import flag, number

INTERVAL = cython.declare(cython.Py_ssize_t, 0)
SINCE_DEMAND = cython.declare(cython.Py_ssize_t, 1)
WIDTH = 2


@cython.final
@cython.cclass
class CrostonUpdater(IntermittentUpdater):
    sba: cython.bint

    def __init__(self, alpha: float, sba: bool) -> None:
        super().__init__(alpha, WIDTH)
        self.sba = sba

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update_occurrence(self, row: cython.p_double, demanded: cython.bint) -> cython.void:
        state: cython.p_double = row + self.own
        state[SINCE_DEMAND] += 1
        if demanded:
            rate: cython.double = self.alpha if state[INTERVAL] else 1
            state[INTERVAL] += rate * (state[SINCE_DEMAND] - state[INTERVAL])
            state[SINCE_DEMAND] = 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def probability(self, row: cython.p_double) -> cython.double:
        interval: cython.double = row[self.own + INTERVAL]
        return (1 - self.alpha / 2 if self.sba else 1) / interval if interval else 0

    @cython.cfunc
    def describe(self, row: cython.p_double) -> dict[str, Any]:
        description = IntermittentUpdater.describe(self, row)
        description["parameters"]["sba"] = self.sba
        description["state"]["interval"] = row[self.own + INTERVAL]
        return {"model": "croston", **description}


class Croston(Model):
    """Forecasts the mean demand per period of a series that is often zero.

    In each period with a demand `y`, which comes `q` periods after the one before:

        size'     = alpha * y + (1 - alpha) * size
        interval' = alpha * q + (1 - alpha) * interval
        forecast  = (1 - alpha / 2) * size / interval

    The first factor is the Syntetos-Boylan approximation (SBA), which corrects the ratio's upward
    bias. `sba=False` leaves it out, as Croston did.

    >>> Croston(alpha=0.5).fit([0, 4, 0, 0, 0, 8]).forecast(2)
    [1.5, 1.5]

    Croston (1972); Syntetos and Boylan (2005).
    """

    _takes_logit = False

    @cython.annotation_typing(False)
    def __init__(
        self,
        alpha: float = 0.1,
        *,
        sba: bool = True,
        nonnegative: bool = True,
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        super().__init__(nonnegative=nonnegative, floor=floor, ceiling=ceiling)
        self._alpha = number("alpha", alpha, 0, 1)
        self._sba = flag("sba", sba)

    def build(self, context: Context) -> Updater:
        return self._wrap(CrostonUpdater(self._alpha, self._sba))
