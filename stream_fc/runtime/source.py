"""An import path that other packages use. The code is in `stream_fc.plugins`."""

from stream_fc.plugins.source import Batch, Position, ReadProgress, Source, SourceOptions

Standing = ReadProgress

__all__ = ["Batch", "Position", "Source", "SourceOptions", "Standing"]
