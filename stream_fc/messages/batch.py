"""Messages as a live source hands them over."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Messages:
    """Undecoded messages from one file or one partition, in order of arrival.

    Attributes:
        source: The file, or the topic and partition, as `rejects` names it.
        positions: Each message's line or offset.
        payloads: Each message's bytes; None for a null payload.
        keys: Each message's key, where the source has keys.
        timestamps: Each message's own time in milliseconds since 1970 UTC, where the source has
            them; negative if absent.
        header: The header line when payloads are delimited text. Without one they are JSON.
    """

    source: str
    positions: Sequence[int]
    payloads: Sequence[bytes | None]
    keys: Sequence[bytes | None] | None = None
    timestamps: Sequence[int] | None = None
    header: bytes | None = None

    def __len__(self) -> int:
        return len(self.positions)


@dataclass(frozen=True)
class Unreadable(Messages):
    """Input that the source already knows to be unusable. Each message is rejected."""

    reason: str = "unreadable"
