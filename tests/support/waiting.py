"""Waiting for another thread or process."""

import time


def wait_for(condition, timeout=60, interval=0.02):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {timeout} s"
        time.sleep(interval)
    return value
