"""A series that has stopped reporting."""

import math
from dataclasses import dataclass

import cython
from cython.cimports.libc.math import isnan
from cython.cimports.stream_fc.detectors.base.episodes import OWN, EpisodeWatch, is_open
from cython.cimports.stream_fc.detectors.base.inputs import Evidence
from cython.cimports.stream_fc.detectors.base.updater import Verdict, Watch

from stream_fc.context import Context
from stream_fc.detectors.base.detector import Change, Episode
from stream_fc.detectors.base.messages import Facts, amount, withdrawal
from stream_fc.detectors.base.options import EpisodeDetector
from stream_fc.errors import InputError

SILENT = cython.declare(cython.Py_ssize_t, OWN)

# A period without events is no news where fewer than this were expected.
LEAST_EVENTS = cython.declare(cython.double, 0.5)


@cython.final
@cython.cclass
class SilenceWatch(EpisodeWatch):
    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def measure(self, row: cython.p_double, seen: Evidence, verdict: Verdict) -> cython.double:
        row[SILENT] = row[SILENT] + 1 if seen.imputed or isnan(seen.value) else 0
        return row[SILENT]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def matters(self, row: cython.p_double, seen: Evidence, side: cython.double) -> cython.bint:
        if is_open(row):
            return True
        if isnan(self.min_count):
            return not (seen.value == 0 and seen.expected < LEAST_EVENTS)
        return seen.expected >= self.min_count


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

    def check(self) -> None:
        if self.direction != "up" or (self.limit, self.clear, self.min_spread) != (None,) * 3:
            raise InputError(
                "direction, limit, clear and min_spread do not apply; give the number of silent "
                "periods, as in silence(duration=3)"
            )

    def default_limit(self) -> float:
        return 0.0

    def build(self, context: Context) -> Watch:
        return SilenceWatch(1, self, context)

    def message(self, episode: Episode, context: Context) -> str:
        facts = Facts.of(episode, context)
        if episode.change == Change.WITHDRAWN:
            return withdrawal(facts)
        if episode.change == Change.RESOLVED:
            return (
                f"{episode.series} is reporting again: {amount(episode.value)} {facts.when}. "
                f"It had fallen silent {facts.at(episode.started)}."
            )
        usual = facts.first_usual
        expected = f", when about {amount(usual)} was expected" if math.isfinite(usual) else ""
        return (
            f"{episode.series} has been silent for {facts.length}: no data since it stopped "
            f"{facts.at(episode.started)}{expected}. Check the feed."
        )
