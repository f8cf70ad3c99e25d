"""A negative binomial state space model for counts."""

from stream_fc.models.counts.model import Counts

__all__ = ["Counts"]
