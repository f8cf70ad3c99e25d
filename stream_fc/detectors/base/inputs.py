"""What detectors are told about a period."""

from typing import TYPE_CHECKING

import cython
from cython.cimports.stream_fc.models.base.updater import Updater


class DetectorInput:
    """One period of one series, after the model has learnt from it.

    `value` is NaN for a missing period, and filled in when `imputed`. `expected` and `z_score`
    (see `Updater.score`) date from before the value was seen; `z_score` is NaN when there is no
    error to judge, as while `warming`. `xs` holds the model's inputs for the periods ahead, as many
    as the watch's `horizon`. `alarmed` says that an earlier detector alarms in this period.
    """

    if TYPE_CHECKING:
        value: cython.double
        expected: cython.double
        z_score: cython.double
        tracking_signal: cython.double
        imputed: cython.bint
        warming: cython.bint
        alarmed: cython.bint
        model_row: cython.p_double
        xs: cython.p_double

    def __init__(self, updater: Updater) -> None:
        self.updater = updater
