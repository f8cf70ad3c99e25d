"""The Theta method."""

from stream_fc.models.theta.model import Theta

__all__ = ["Theta"]
