"""The interface of a checkpoint store."""

import json
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from stream_fc.errors import InputError

Entry = tuple[bytes, bytes]
# A value of None deletes the entry.
Change = tuple[bytes, bytes | None]
# Plain JSON data: where the source and the sinks stand.
Progress = dict[str, Any]

PROGRESS_VERSION = 1


@dataclass(frozen=True)
class Checkpoint:
    """All that was committed for one partition.

    Attributes:
        engine: For `Engine.restore`. It can be read more than once, and may be read lazily.
        outbox: Records not yet delivered, in the order of their keys.
        progress: None until a daemon has committed.
    """

    engine: Iterable[Entry] = ()
    outbox: Iterable[Entry] = ()
    progress: Progress | None = None


@dataclass(frozen=True)
class Changes:
    """What one commit changes in a partition's checkpoint. A `progress` of None keeps the last."""

    engine: Iterable[Change] = ()
    outbox: Iterable[Change] = ()
    progress: Progress | None = None


class Store(ABC):
    """Checkpoints by partition. A file, and a replay, have the one partition 0."""

    @abstractmethod
    def partitions(self) -> list[int]:
        """The partitions that may have a checkpoint."""

    @abstractmethod
    def load(self, partition: int = 0) -> Checkpoint:
        """Read a checkpoint without claiming it. Raises `InputError` if it is damaged or newer."""

    def claim(self, partition: int) -> Checkpoint:
        """Become the only writer of a partition, then read its checkpoint."""
        return self.load(partition)

    @abstractmethod
    def commit(self, changes: Mapping[int, Changes]) -> None:
        """Durably change claimed partitions, each one atomically."""

    def verify(self) -> None:
        """Make sure that what was committed is still there. Keep it cheap: it is called often."""
        return

    def release(self, partition: int) -> None:
        """Give up a claim, and whatever was not committed under it."""
        return

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def pack_progress(progress: Progress) -> bytes:
    """A CRC-32 in eight hexadecimal digits, then the JSON that it covers."""
    text = json.dumps({"version": PROGRESS_VERSION, **progress}, separators=(",", ":")).encode()
    return b"%08x" % zlib.crc32(text) + text


def unpack_progress(packed: bytes, where: str) -> Progress:
    try:
        progress = json.loads(packed[8:])
        if packed[:8] != b"%08x" % zlib.crc32(packed[8:]):
            raise ValueError
        newer = progress.pop("version") > PROGRESS_VERSION
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise damaged(where, "its record of positions fails its checksum") from None
    if newer:
        raise too_new(where)
    return dict(progress)


def damaged(where: object, cause: object) -> InputError:
    return InputError(
        f"the state in {where} is damaged ({cause}) and was left as it is; restore it from a "
        "backup, or start afresh in another place"
    )


def too_new(where: object) -> InputError:
    return InputError(
        f"the state in {where} was written by a newer stream-fc and was left as it is; upgrade"
    )
