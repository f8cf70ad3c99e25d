"""A time limit for library calls that have none."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


def in_background(work: Callable[[], T]) -> "Future[T]":
    """Start `work` on a thread that cannot keep the process alive, as an executor's would."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="kafka-call", daemon=True).start()
    return future


def within(seconds: float, work: Callable[[], T]) -> T:
    """The result of `work`, or `TimeoutError`. The caller then closes what it was waiting on."""
    return in_background(work).result(seconds)
