"""Computes an iterator's next item on another thread while the current one is in use."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def one_ahead(items: Iterator[T]) -> Generator[T, None, None]:
    """The same items, none of them None, each made on another thread while the last is used."""
    with ThreadPoolExecutor(1) as maker:
        coming = maker.submit(next, items, None)
        while (ready := coming.result()) is not None:
            coming = maker.submit(next, items, None)
            yield ready
