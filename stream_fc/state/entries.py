"""The entries of a checkpoint: a kind and a series as key, and checksummed bytes as value."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import Enum
from typing import TypeVar
from zlib import crc32

import msgspec

from stream_fc.errors import InputError

Value = TypeVar("Value", bytes, bytes | None)

CHECKSUM_BYTES = 4
_PAGE_ENTRIES, _PAGE_BYTES = 4_096, 2 << 20
# The hexadecimal digits that stand for an event's id, after the series in its key.
ID_DIGITS = 32
# The CRC-32 of any bytes followed by their own CRC-32.
_RESIDUE = 0x2144DF1C


class Kind(bytes, Enum):
    """The first byte of a key. docs/state-format.md describes each value."""

    HEADER = b"h"
    SERIES = b"s"
    SNAPSHOT = b"a"
    EVENTS = b"e"
    EVENT_ID = b"i"
    FIRING = b"f"
    WATERMARK = b"w"
    FEED = b"p"
    PAUSED = b"q"
    REPORT_DATES = b"d"
    HELD = b"r"
    SNAPSHOT_DATES = b"t"
    NOWCAST = b"n"


# The entries that belong to the whole engine, and whose key is their kind alone.
ENGINE_KEYS = (Kind.HEADER, Kind.WATERMARK, Kind.FEED, Kind.PAUSED, Kind.REPORT_DATES)


def series_name(key: bytes) -> str | None:
    """Whose entry this is; None for one that is the whole engine's."""
    name = key[1:-ID_DIGITS] if key[:1] == Kind.EVENT_ID else key[1:]
    return None if key in ENGINE_KEYS else name.decode(errors="replace")


def in_pages(entries: Iterable[tuple[bytes, Value]]) -> Iterator[dict[bytes, Value]]:
    """The entries in pages of bounded size, each with the last value of a key that is repeated."""
    page: dict[bytes, Value] = {}
    size = 0
    for key, value in entries:
        page[key] = value
        size += len(value or b"")
        if size >= _PAGE_BYTES or len(page) >= _PAGE_ENTRIES:
            yield page
            page, size = {}, 0
    if page:
        yield page


def seal(key: bytes, payload: bytes) -> tuple[bytes, bytes]:
    return key, payload + crc32(payload, crc32(key)).to_bytes(CHECKSUM_BYTES, "little")


def unseal(key: bytes, value: bytes) -> bytes:
    check_seals([key], [value])
    return value[:-CHECKSUM_BYTES]


def check_seals(keys: Sequence[bytes], values: Sequence[bytes]) -> None:
    sums = list(map(crc32, values, map(crc32, keys)))
    if sums.count(_RESIDUE) < len(sums):
        key = next(key for key, found in zip(keys, sums, strict=True) if found != _RESIDUE)
        raise damaged(f"the entry {key[:60]!r} fails its checksum")


@contextmanager
def decoding(what: str = "") -> Iterator[None]:
    """Reports JSON or MessagePack that cannot be decoded as damage to `what`."""
    try:
        yield
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise damaged(f"{what}: {error}" if what else str(error)) from None


def damaged(detail: str) -> InputError:
    return InputError(
        f"the saved state is damaged ({detail}) and was left untouched; "
        "put back a copy of it, or start again with empty state"
    )
