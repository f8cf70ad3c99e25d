"""Sinks that deliver by one request at a time."""

from stream_fc.plugins.discovery import UnavailableError
from stream_fc.plugins.sink import Sink


class RetryLaterError(UnavailableError):
    """The receiver asked to be left alone for some seconds."""

    def __init__(self, cause: str, seconds: float) -> None:
        super().__init__(cause)
        self.seconds = seconds


class PayloadRejectedError(Exception):
    """The receiver will never take these rows. They are given up, so that the next can go."""


class RequestSink(Sink):
    """A sink whose `write` is one request. Only the request that failed is made again."""

    rows_at_once = 1

    def flush(self) -> None:
        return
