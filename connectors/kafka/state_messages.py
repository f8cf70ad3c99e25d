"""A checkpoint as the messages of a compacted partition.

A key is a letter for the shelf (`e` engine, `o` outbox, `p` progress), then the entry's own key. A
value is the number of parts in four big-endian bytes, then the first part. Each later part has the
key `+`, its number in four bytes, and the first part's key. A null value deletes.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

from stream_fc.state.store import (
    Change,
    Changes,
    Checkpoint,
    Entry,
    damaged,
    pack_progress,
    unpack_progress,
)

ENGINE, OUTBOX, PROGRESS, PART = b"e", b"o", b"p", b"+"
# Only ever deleted, so readers pass over it.
PROBE = b"?"
# Sending a message costs kafka-python about as much time as sending this many more bytes.
MESSAGE_OVERHEAD_BYTES = 200
# Well under a broker's default limit of 1 MB for a batch.
PART_BYTES = 256 << 10
_WHOLE = (1).to_bytes(4)


class StateMessages:
    """Translates for one partition, remembering which entries have parts to delete."""

    def __init__(self, where: str) -> None:
        self._where = where
        self._parts: dict[bytes, int] = {}

    def encode(self, changes: Changes) -> Iterator[Change]:
        progress = [] if changes.progress is None else [(b"", pack_progress(changes.progress))]
        shelves = {ENGINE: changes.engine, OUTBOX: changes.outbox, PROGRESS: progress}
        for shelf, entries in shelves.items():
            for name, value in entries:
                key = shelf + name
                if value is not None and len(value) <= PART_BYTES and key not in self._parts:
                    yield key, _WHOLE + value
                else:
                    yield from self._in_parts(key, value)

    def decode(self, messages: Iterable[tuple[bytes | None, bytes | None]]) -> Checkpoint:
        latest = dict(messages)
        shelves: dict[bytes, list[Entry]] = {ENGINE: [], OUTBOX: [], PROGRESS: []}
        for key, value in latest.items():
            if key and (value is None or key.startswith(PART)):
                continue
            if not key or not value or key[:1] not in shelves:
                raise damaged(self._where, "it holds messages that are not stream-fc's state")
            whole = value[4:] if value.startswith(_WHOLE) else self._joined(key, value, latest)
            shelves[key[:1]].append((key[1:], whole))
        progress = None
        if shelves[PROGRESS]:
            progress = unpack_progress(shelves[PROGRESS][0][1], self._where)
        elif shelves[ENGINE]:
            raise damaged(self._where, "it has series but no record of positions")
        return Checkpoint(shelves[ENGINE], sorted(shelves[OUTBOX]), progress)

    def _in_parts(self, key: bytes, value: bytes | None) -> Iterator[Change]:
        before, count = self._parts.pop(key, 1), 1
        if value is None:
            yield key, None
        else:
            count = max(1, -(-len(value) // PART_BYTES))
            yield key, count.to_bytes(4) + value[:PART_BYTES]
            for number in range(1, count):
                yield _part_key(key, number), value[number * PART_BYTES : (number + 1) * PART_BYTES]
        if count > 1:
            self._parts[key] = count
        for number in range(count, before):
            yield _part_key(key, number), None

    def _joined(self, key: bytes, first: bytes, latest: dict[bytes | None, bytes | None]) -> bytes:
        self._parts[key] = int.from_bytes(first[:4])
        parts = [first[4:]]
        for number in range(1, self._parts[key]):
            if (part := latest.get(_part_key(key, number))) is None:
                raise damaged(self._where, f"part {number} of the entry {key[:60]!r} is absent")
            parts.append(part)
        return b"".join(parts)


def encoded_size(changes: Changes) -> int:
    """About how many bytes the changes take to send."""
    entries = chain(changes.engine, changes.outbox)
    return sum(MESSAGE_OVERHEAD_BYTES + len(value or b"") for _, value in entries)


def _part_key(key: bytes, number: int) -> bytes:
    return PART + number.to_bytes(4) + key
