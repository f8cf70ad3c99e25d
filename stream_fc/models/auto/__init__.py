"""The default model: an ensemble with calibrated intervals."""

from stream_fc.models.auto.model import Auto

__all__ = ["Auto"]
