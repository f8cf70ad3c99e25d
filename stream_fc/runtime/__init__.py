"""The daemon: the loop that owns the commit order, metrics and HTTP."""
