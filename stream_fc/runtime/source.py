"""An import path that other packages use. The code is in `stream_fc.plugins`."""

from stream_fc.plugins.source import Batch, Position, Source, SourceOptions, Standing

__all__ = ["Batch", "Position", "Source", "SourceOptions", "Standing"]
