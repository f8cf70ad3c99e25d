"""An import path that other packages use. The code is in `stream_fc.plugins`."""

from stream_fc.plugins.sink import RewindableSink, Sink, SinkOptions, Stream

__all__ = ["RewindableSink", "Sink", "SinkOptions", "Stream"]
