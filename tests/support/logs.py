"""Commands set up the process's logging, which must not outlast their test."""

import logging
from contextlib import contextmanager


@contextmanager
def logging_restored():
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    try:
        yield
    finally:
        root.handlers[:] = handlers
        root.setLevel(level)
        logging.getLogger("stream_fc").setLevel(logging.NOTSET)
        logging.captureWarnings(False)
