"""A series' detectors, linked so that they can be walked without the GIL."""

from typing import Any

import cython
from cython.cimports.libc.math import isnan
from cython.cimports.stream_fc.detectors.base.episodes import USUAL
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult, DetectorUpdater
from cython.cimports.stream_fc.engine.workspace import ALARM, BASELINE, EXPECTED, SCORE, Workspace


class DetectorChain:
    def __init__(self, slot: Any, number: int, at: int, rest: "DetectorChain | None") -> None:
        self.detector_updater: DetectorUpdater = slot.detector_updater
        self.on_counts, self.on_measurements = slot.on_counts, slot.on_measurements
        self.retired = slot.retired
        self.number, self.at, self.rest = number, at, rest

    def reset(self, row: cython.p_double) -> None:
        self.detector_updater.reset(row + self.at)
        if self.rest is not None:
            self.rest.reset(row)

    def observe(
        self,
        row: cython.p_double,
        holders: cython.bint,
        counts: cython.bint,
        scored: cython.bint,
        workspace: Workspace,
    ) -> None:
        """Run either the detectors that hold a baseline, or the others.

        The first that applies to the series gives its score, unless it is `scored` already.
        """
        applies: cython.bint = self.on_counts if counts else self.on_measurements
        if self.retired and workspace.detector_input.may_hold:
            applies = False
        holds: cython.bint = self.detector_updater.holds(workspace.detector_input)
        if holds != holders:
            if not isnan(self.detector_updater.firing_age(row + self.at)):
                workspace.detector_input.alarmed = True
        # A detector that no longer applies still sees its episode out.
        elif applies or not isnan(self.detector_updater.firing_age(row + self.at)):
            self.detector_updater.observe(
                row + self.at, workspace.detector_input, workspace.detector_result
            )
            if applies and not scored:
                workspace.result[SCORE] = workspace.detector_result.score
            self.gather(workspace.detector_result, workspace.detector_input, holds, workspace)
        if self.rest is not None:
            self.rest.observe(row, holders, counts, scored or applies, workspace)

    def gather(
        self,
        result: DetectorResult,
        period: DetectorInput,
        holds: cython.bint,
        workspace: Workspace,
    ) -> None:
        """Add this detector's result to the period's."""
        if result.alarm:
            workspace.result[ALARM] = period.alarmed = True
        if self.retired and result.in_episode:
            # The detector that took this one's place must not page for the same incident.
            period.muted = True
        if holds and (result.in_episode or result.anomalous or result.change):
            workspace.episodes.in_episode |= result.in_episode
            workspace.episodes.anomalous |= result.anomalous
            workspace.episodes.accepted |= result.accepted
            if isnan(workspace.result[BASELINE]):
                workspace.result[BASELINE] = result.details[USUAL]
        if result.change and workspace.listening:
            workspace.note(
                self.number, result.details[USUAL] if holds else workspace.result[EXPECTED]
            )
