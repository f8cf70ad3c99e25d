"""Teunter, Syntetos and Babai's method for intermittent demand."""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, isnan
from cython.cimports.stream_fc.models.base.intermittent import IntermittentUpdater

from stream_fc.context import Context
from stream_fc.models.base.model import Model
from stream_fc.models.base.updater import Updater
from stream_fc.parameters import number

PROBABILITY = cython.declare(cython.Py_ssize_t, 0)
WIDTH = 1


@cython.final
@cython.cclass
class TsbUpdater(IntermittentUpdater):
    beta: cython.double

    def __init__(self, alpha: float, beta: float) -> None:
        super().__init__(alpha, WIDTH)
        self.beta = beta

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def reset(self, row: cython.p_double) -> cython.void:
        row[self.own + PROBABILITY] = NAN

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update_occurrence(self, row: cython.p_double, demanded: cython.bint) -> cython.void:
        state: cython.p_double = row + self.own
        if isnan(state[PROBABILITY]):
            state[PROBABILITY] = demanded
        state[PROBABILITY] += self.beta * (demanded - state[PROBABILITY])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def probability(self, row: cython.p_double) -> cython.double:
        return row[self.own + PROBABILITY]

    @cython.cfunc
    def describe(self, row: cython.p_double) -> dict[str, Any]:
        description = IntermittentUpdater.describe(self, row)
        description["parameters"]["beta"] = self.beta
        return {"model": "tsb", **description}


class TSB(Model):
    """Forecasts the mean demand per period of a series that is often zero, and may die out.

    With `d` 1 in a period with a demand `y`, and otherwise 0:

        probability' = beta * d + (1 - beta) * probability
        size'        = alpha * y + (1 - alpha) * size        only if d is 1
        forecast     = probability * size

    Unlike Croston's, the forecast falls with every period that has no demand.

    >>> TSB(alpha=0.5, beta=0.5).fit([4, 8, 0, 0]).forecast(2)
    [1.5, 1.5]

    Teunter, Syntetos and Babai (2011).
    """

    _takes_logit = False

    @cython.annotation_typing(False)
    def __init__(
        self,
        alpha: float = 0.1,
        beta: float = 0.05,
        *,
        nonnegative: bool = True,
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        super().__init__(nonnegative=nonnegative, floor=floor, ceiling=ceiling)
        self._alpha = number("alpha", alpha, 0, 1)
        self._beta = number("beta", beta, 0, 1)

    def build(self, context: Context) -> Updater:
        return self._wrap(TsbUpdater(self._alpha, self._beta))
