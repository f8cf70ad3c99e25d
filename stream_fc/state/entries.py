"""The entries of a checkpoint: a kind and a series as key, and checksummed bytes as value."""

from enum import Enum
from zlib import crc32

from stream_fc.errors import InputError

_CHECKSUM = 4


class Kind(bytes, Enum):
    """The first byte of a key. docs/state-format.md describes each value."""

    HEADER = b"h"
    SERIES = b"s"
    ANCHOR = b"a"
    EVENTS = b"e"
    FIRING = b"f"
    WATERMARK = b"w"


def series_name(key: bytes) -> str | None:
    """Whose entry this is; None for one that is the whole engine's."""
    return None if key in (Kind.HEADER, Kind.WATERMARK) else key[1:].decode(errors="replace")


def seal(key: bytes, payload: bytes) -> tuple[bytes, bytes]:
    return key, payload + crc32(payload, crc32(key)).to_bytes(_CHECKSUM, "little")


def unseal(key: bytes, value: bytes) -> bytes:
    payload = value[:-_CHECKSUM]
    if crc32(payload, crc32(key)).to_bytes(_CHECKSUM, "little") != value[-_CHECKSUM:]:
        raise damaged(f"the entry {key[:60]!r} fails its checksum")
    return payload


def damaged(detail: str) -> InputError:
    return InputError(
        f"the saved state is damaged ({detail}) and was left untouched; "
        "put back a copy of it, or start again with empty state"
    )
