"""Saved state, opened apart from a daemon: a folder, or wherever a configuration keeps it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

import polars as pl

from stream_fc.config import load_config
from stream_fc.engine.engine import Engine
from stream_fc.engine.series_index import name_pattern
from stream_fc.errors import InputError
from stream_fc.plugins.discovery import UnavailableError
from stream_fc.plugins.shared_store import SharedStore
from stream_fc.runtime.outbox import unpack
from stream_fc.state.entries import damaged, series_name
from stream_fc.state.header import saved_setup
from stream_fc.state.sqlite import FILE_NAME, SQLiteStore
from stream_fc.state.store import Changes, Checkpoint, Store


class SavedState:
    """Reading takes no lock. Changing a folder that a daemon has open is refused."""

    def __init__(self, place: Path, *, read_only: bool) -> None:
        with ExitStack() as opened:
            self._store = opened.enter_context(self._open(place, read_only, opened))
            self._opened = opened.pop_all()

    def partitions(self) -> Iterator[tuple[int, Checkpoint, Engine | None]]:
        """Each partition in turn, with its saved settings rather than the configured ones."""
        for number in self._store.partitions():
            checkpoint = self._store.load(number)
            yield number, checkpoint, _engine(checkpoint)

    def forget(self, patterns: Sequence[str]) -> tuple[int, int]:
        """Drop the series that match. Returns how many, and how many open episodes they had."""
        changes, series, episodes = {}, 0, 0
        for number in self._store.partitions():
            engine = _engine(self._store.claim(number))
            if engine is not None and (names := matching(engine, patterns)):
                series += len(names)
                episodes += engine.forget(names).alerts.height
                if isinstance(self._store, SharedStore):
                    self._store.announce(number, names, held=False)
                changes[number] = Changes(list(engine.changes()))
        self._store.commit(changes)
        return series, episodes

    def clear(self) -> None:
        """Drop everything. It restores no engine, so it also clears entries that are damaged."""
        changes = {}
        for number in self._store.partitions():
            checkpoint = self._store.claim(number)
            if isinstance(self._store, SharedStore):
                names = {series_name(key) for key, _ in checkpoint.engine}
                self._store.announce(number, filter(None, names), held=False)
            engine, outbox = (
                [(key, None) for key, _ in part] for part in (checkpoint.engine, checkpoint.outbox)
            )
            changes[number] = Changes(engine, outbox, progress={})
        self._store.commit(changes)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._opened.close()
        if isinstance(error, UnavailableError):
            raise OSError(str(error)) from None

    def _open(self, place: Path, read_only: bool, opened: ExitStack) -> Store:
        folder = place.parent if place.name == FILE_NAME else place
        if folder.is_file():
            config = load_config(place)
            folder = config.state.path
            if config.state.topic is not None:
                if config.source is None:
                    raise InputError(f"{place}: state.topic needs the [source] that it belongs to")
                self.where = f"the topic {config.state.topic}"
                source = opened.enter_context(closing(config.source.build()))
                return source.share(config.state.topic)
        if not (folder / FILE_NAME).exists():
            raise InputError(f"there is no saved state in {folder}")
        self.where = str(folder)
        return SQLiteStore(folder, read_only=read_only)


def matching(engine: Engine, patterns: Sequence[str] | None) -> list[str]:
    """In order of name. As in `[[series]]` rules, only * and ? are special."""
    rules = [name_pattern(pattern) for pattern in patterns or ["*"]]
    return sorted(name for name in engine if any(rule.match(name) for rule in rules))


def undelivered(checkpoint: Checkpoint) -> Counter[str]:
    """The records that wait for each sink."""
    waiting: Counter[str] = Counter()
    for key, value in checkpoint.outbox:
        sink, _, rows = unpack(key, value)
        waiting[sink] += pl.read_ipc_stream(rows).height
    return waiting


def _engine(checkpoint: Checkpoint) -> Engine | None:
    setup = saved_setup(checkpoint.engine)
    if setup is None and not any(checkpoint.engine):
        return None
    if setup is None:
        raise damaged("it has no header")
    engine = Engine(setup[0], calendar=setup[1], saved=True)
    engine.restore(checkpoint.engine)
    return engine
