"""An import path that other packages use. The code is in `stream_fc.plugins`."""

from stream_fc.plugins.discovery import UnavailableError

__all__ = ["UnavailableError"]
