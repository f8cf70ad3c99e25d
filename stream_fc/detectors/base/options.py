"""The options that every detector shares."""

import re
from dataclasses import dataclass
from statistics import NormalDist

from stream_fc.context import Context
from stream_fc.detectors.base import messages
from stream_fc.detectors.base.detector import Detector, Episode
from stream_fc.errors import InputError
from stream_fc.parameters import choice, flag, number, whole
from stream_fc.severity import SEVERITY_PATTERN

MAX_PERIODS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class EpisodeDetector(Detector):
    """A detector whose statistic opens and closes episodes."""

    judges_errors = True
    # Whether it compares a value with an expected one, so that a least change applies.
    compares = True
    # The default clearing level, as a share of the limit.
    clearing_share = 0.5

    direction: str = "both"
    """`up`, `down` or `both`."""
    limit: float | None = None
    """The score above which it fires."""
    clear: float | None = None
    """The score at or below which a period is calm."""
    duration: int = 1
    """The periods in a row above the limit that fire an episode."""
    clear_after: int = 3
    """The calm periods in a row that resolve it."""
    remind: int | None = None
    """The periods between reminders while it fires."""
    min_count: float | None = None
    """The least value that can fire; for a fall, the least expected value."""
    min_spread: float | None = None
    """A floor on the standard deviation."""
    severity: str | None = None
    """The severity of its alerts, in place of the series'."""
    hold: bool | None = None
    """Judge an open episode against what was expected before it; by default, without a `limit`."""

    def __post_init__(self) -> None:
        choice("direction", self.direction, ("up", "down", "both"))
        whole("duration", self.duration, 1, MAX_PERIODS)
        whole("clear_after", self.clear_after, 1, MAX_PERIODS)
        if self.remind is not None:
            whole("remind", self.remind, 1, MAX_PERIODS)
        for name in ("min_count", "min_spread"):
            if getattr(self, name) is not None:
                number(name, getattr(self, name), 0)
        if self.severity is not None and not re.fullmatch(SEVERITY_PATTERN, str(self.severity)):
            raise InputError(f"severity must be a word such as critical, not {self.severity!r}")
        if self.hold is not None and flag("hold", self.hold) and not self.judges_errors:
            raise InputError("only a detector that judges the model's errors can hold a baseline")
        self.check()
        self.levels()

    @property
    def holds_baseline(self) -> bool:
        return self.judges_errors and (self.limit is None if self.hold is None else self.hold)

    @property
    def adapts(self) -> bool:
        """Whether the limit widens on a series that keeps crossing it."""
        return False

    def check(self) -> None:
        """Check a subclass's own options."""

    def default_limit(self) -> float:
        raise NotImplementedError

    def levels(self) -> tuple[float, float]:
        """The scores that fire and that clear."""
        if self.limit is None:
            limit = self.default_limit()
        else:
            limit = number("limit", self.limit, 0, strict=True)
        if self.clear is None:
            return limit, self.clearing_share * limit
        return limit, number("clear", self.clear, 0, limit)

    def normal_limit(self, rate: float) -> float:
        """What a standard normal score passes in this direction in a share `rate` of periods."""
        return -NormalDist().inv_cdf(rate / 2 if self.direction == "both" else rate)

    def finding(self, fields: messages.MessageFields) -> str:
        """What a firing alert opens with."""
        return "unusually high" if fields.rising else "unusually low"

    def message(self, episode: Episode, context: Context) -> str:
        fields = messages.MessageFields.of(episode, context)
        return messages.sentence(fields, self.finding(fields))


def check_rate(rate: float) -> None:
    """Check a false-alarm rate, which people often give in percent."""
    try:
        number("rate", rate, 1e-12, 0.25)
    except InputError as error:
        raise InputError(f"{error}; it is a share of periods, so 1% is 0.01") from None
