"""An import path that other packages use. The code is in `stream_fc.messages`."""

from stream_fc.messages.batch import Messages

__all__ = ["Messages"]
