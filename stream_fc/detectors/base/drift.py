"""What the detectors that River runs have in common."""

from dataclasses import dataclass

from stream_fc.context import Context
from stream_fc.detectors.base.detector import Change, Episode
from stream_fc.detectors.base.messages import MessageFields, comparison, withdrawal
from stream_fc.detectors.base.options import EpisodeDetector
from stream_fc.errors import InputError
from stream_fc.parameters import flag


@dataclass(frozen=True, kw_only=True)
class DriftDetector(EpisodeDetector):
    """Watches the errors in standard deviations. River starts afresh after each drift it finds."""

    absolute: bool = False
    """Watch the size of the errors instead of their mean."""

    @property
    def holds_baseline(self) -> bool:
        return False

    def check(self) -> None:
        if self.hold:
            raise InputError("a test for drift cannot hold a baseline")
        flag("absolute", self.absolute)
        if self.duration != 1:
            raise InputError("a drift is found in one period: leave duration out")

    def finding(self, fields: MessageFields) -> str:
        if self.absolute:
            return f"becoming {'harder' if fields.rising else 'easier'} to forecast"
        return f"drifting {'above' if fields.rising else 'below'} its forecasts"

    def message(self, episode: Episode, context: Context) -> str:
        # A drift lies in earlier errors, so this period's says nothing of its size or its end.
        fields = MessageFields.of(episode, context)
        if episode.change == Change.WITHDRAWN:
            return withdrawal(fields)
        now = f"It had {comparison(fields.observed, fields.usual)} {fields.when}."
        found = fields.at(episode.started)
        if episode.change == Change.RESOLVED:
            return f"{episode.series} has shown no new drift since the alert {found}. {now}"
        return (
            f"{episode.series} has been {self.finding(fields)}: its earlier errors added up to "
            f"a drift {found}. {now}"
        )
