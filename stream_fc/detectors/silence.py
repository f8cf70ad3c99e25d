"""A series that has stopped reporting."""

import math
from dataclasses import dataclass

import cython
from cython.cimports.libc.math import isnan
from cython.cimports.stream_fc.detectors.base.episodes import OWN, EpisodeUpdater, is_open
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult, DetectorUpdater

from stream_fc.context import Context
from stream_fc.detectors.base.detector import Change, Episode
from stream_fc.detectors.base.messages import MessageFields, amount, withdrawal
from stream_fc.detectors.base.options import EpisodeDetector
from stream_fc.errors import InputError

SILENT = cython.declare(cython.Py_ssize_t, OWN)

# A period without events does not count as silence if fewer than this were expected.
MIN_EVENTS = cython.declare(cython.double, 0.5)


@cython.final
@cython.cclass
class SilenceUpdater(EpisodeUpdater):
    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def measure(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.double:
        row[SILENT] = row[SILENT] + 1 if period.imputed or isnan(period.value) else 0
        return row[SILENT]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def matters(
        self, row: cython.p_double, period: DetectorInput, side: cython.double
    ) -> cython.bint:
        if is_open(row):
            return True
        if isnan(self.min_count):
            return not (period.value == 0 and period.expected < MIN_EVENTS)
        return period.expected >= self.min_count


@dataclass(frozen=True, kw_only=True)
class Silence(EpisodeDetector):
    """Fires after `duration` periods in a row without data. The score is their number.

    A filled-in period is one without data, and a reported zero is data. `min_count` is the least
    that must have been expected of the first silent period.
    """

    direction: str = "up"
    duration: int = 3
    clear_after: int = 1

    needs_clock = True
    judges_errors = False
    compares = False

    def check(self) -> None:
        if self.direction != "up" or (self.limit, self.clear, self.min_spread) != (None,) * 3:
            raise InputError(
                "direction, limit, clear and min_spread do not apply; give the number of silent "
                "periods, as in silence(duration=3)"
            )

    def default_limit(self) -> float:
        return 0.0

    def build(self, context: Context) -> DetectorUpdater:
        return SilenceUpdater(1, self, context)

    def message(self, episode: Episode, context: Context) -> str:
        fields = MessageFields.of(episode, context)
        if episode.change == Change.WITHDRAWN:
            return withdrawal(fields)
        if episode.change == Change.RESOLVED:
            return (
                f"{episode.series} is reporting again: {amount(episode.value)} {fields.when}. "
                f"It had fallen silent {fields.at(episode.started)}."
            )
        usual = fields.first_usual
        expected = f", when about {amount(usual)} was expected" if math.isfinite(usual) else ""
        return (
            f"{episode.series} has been silent for {fields.length}: no data since it stopped "
            f"{fields.at(episode.started)}{expected}. Check the feed."
        )
