"""All that a source or a sink imports."""

from stream_fc.messages.batch import Messages
from stream_fc.plugins.discovery import UnavailableError
from stream_fc.plugins.request_sink import PayloadRejectedError, RequestSink, RetryLaterError
from stream_fc.plugins.sink import RewindableSink, Sink, SinkOptions, Stream
from stream_fc.plugins.source import Batch, Position, ReadProgress, Source, SourceOptions

__all__ = [
    "Batch",
    "Messages",
    "PayloadRejectedError",
    "Position",
    "ReadProgress",
    "RequestSink",
    "RetryLaterError",
    "RewindableSink",
    "Sink",
    "SinkOptions",
    "Source",
    "SourceOptions",
    "Stream",
    "UnavailableError",
]
