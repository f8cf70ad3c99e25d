"""The options of the `incident` detector."""

from dataclasses import dataclass

from stream_fc.context import Context
from stream_fc.detectors.base.options import EpisodeDetector
from stream_fc.detectors.base.updater import DetectorUpdater
from stream_fc.detectors.incident.updater import IncidentUpdater
from stream_fc.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Incident(EpisodeDetector):
    """Fires when a metric leaves what is usual for this time of the day and the week.

    It keeps a slow baseline of its own, so it works alike with any model. The score is the share of
    its limit that the most alarming of several control charts has reached; the limits follow the
    series' spread and its past extremes. An excursion that has come at the same time on two recent
    days, or weeks, is routine until it is half as large again or twice as long.
    """

    clear_after: int = 6

    hold: bool | None = True

    learns_history = True

    def check(self) -> None:
        if not self.hold:
            raise InputError("it always holds its baseline")

    def default_limit(self) -> float:
        return 1.0

    def build(self, context: Context) -> DetectorUpdater:
        return IncidentUpdater(self, context)
