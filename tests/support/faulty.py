"""Runs `stream-fc` with one method made to fail.

    python -m tests.support.faulty MODULE:CLASS.METHOD before|after FAULT N ARGS...

The fault strikes at the method's Nth call. `kill` is SIGKILL, `pause` is SIGSTOP, `hold` blocks
just that thread until SIGUSR1, and `unavailable` raises what an absent broker would.
"""

import itertools
import os
import signal
import sys
import threading
from importlib import import_module

from stream_fc.cli.main import main
from stream_fc.plugins.discovery import UnavailableError


def inject(target, moment, fault, call):
    module, _, path = target.partition(":")
    owner_name, method_name = path.split(".")
    owner = getattr(import_module(module), owner_name)
    method, calls = getattr(owner, method_name), itertools.count(1)
    released = threading.Event()
    signal.signal(signal.SIGUSR1, lambda *_: threading.Thread(target=released.set).start())

    def strike():
        print(f"injected: {fault} {moment} {path}", file=sys.stderr, flush=True)
        if fault == "unavailable":
            raise UnavailableError("an injected failure")
        if fault == "hold":
            while not released.wait(0.1):
                pass
            return
        os.kill(os.getpid(), signal.SIGKILL if fault == "kill" else signal.SIGSTOP)

    def faulty(*arguments, **named):
        due = next(calls) == int(call)
        if due and moment == "before":
            strike()
        result = method(*arguments, **named)
        if due and moment == "after":
            strike()
        return result

    setattr(owner, method_name, faulty)


if __name__ == "__main__":
    inject(*sys.argv[1:5])
    sys.exit(main(sys.argv[5:]))
