"""River's forecasters as models."""

from stream_fc.models.river.model import River

__all__ = ["River"]
