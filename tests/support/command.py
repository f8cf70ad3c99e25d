"""The command, run in this process."""

import io
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass

from stream_fc.cli.main import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def stream_fc(*words, expect=0):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
    assert status == expect, err.getvalue()
    return Outcome(status, out.getvalue(), err.getvalue())
