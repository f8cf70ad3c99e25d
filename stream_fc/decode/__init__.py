"""An import path that other packages use. The code is in `stream_fc.messages`."""
