"""A table's rows as checkpoint entries, and back."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from stream_fc.engine.events import Mark
from stream_fc.engine.group import Group
from stream_fc.state.entries import CHECKSUM_BYTES, Kind, damaged, seal
from stream_fc.timeline.clock import Clock

DOUBLE = np.dtype("<f8")
_BLOCK_BYTES = 1 << 23
_PERIODS = [Clock.LAST, Clock.ANCHOR, Clock.HEARD]


def leaps(group: Group) -> bool:
    """Whether anchors move seldom enough to have entries of their own."""
    return bool(group.table.capacity > group.table.window)


def pack(group: Group) -> Iterator[tuple[bytes, bytes]]:
    """The entries of the series marked as changed, whose marks are cleared."""
    table = group.table
    changed = np.flatnonzero(table.marks & Mark.CHANGED.value)
    apart = leaps(group)
    for slots in _blocks(group, changed):
        clocks = table.clocks[slots]
        parts = [clocks, *([] if apart else [table.anchors[slots]]), table.journals[slots]]
        rows = np.concatenate(parts, axis=1, dtype=DOUBLE)
        unused = table.capacity - (clocks[:, Clock.LAST] - clocks[:, Clock.ANCHOR])
        sizes = (rows.shape[1] - unused * table.entry_width).astype(np.int64) * DOUBLE.itemsize
        data, stride = rows.tobytes(), rows.strides[0]
        for line, (slot, size) in enumerate(zip(slots.tolist(), sizes.tolist(), strict=True)):
            name = group.names[slot].encode()
            yield seal(Kind.SERIES.value + name, data[line * stride : line * stride + size])
            if apart and table.marks[slot] & Mark.ANCHOR_CHANGED.value:
                anchor = np.concatenate([clocks[line, [Clock.ANCHOR]], table.anchors[slot]])
                yield seal(Kind.ANCHOR.value + name, anchor.astype(DOUBLE).tobytes())
        table.marks[slots] &= Mark.STALE.value


def unpack(group: Group, slots: NDArray[np.int64], sealed: Sequence[bytes]) -> None:
    """Fill the slots from their entries, checking every number that will be used as an index."""
    table = group.table
    fixed = len(Clock) + (0 if leaps(group) else group.recipe.width)
    width = fixed + table.capacity * table.entry_width
    done = 0
    for block in _blocks(group, slots):
        values = sealed[done : done + len(block)]
        done += len(block)
        sizes = (np.array(list(map(len, values))) - CHECKSUM_BYTES) / DOUBLE.itemsize
        _require(group, block, (fixed < sizes) & (sizes <= width) & (sizes % 1 == 0))
        rows = _padded(values, sizes.astype(np.int64), width)
        clocks, journals = rows[:, : len(Clock)], rows[:, fixed:]
        with np.errstate(all="ignore"):
            lengths = clocks[:, Clock.LAST] - clocks[:, Clock.ANCHOR]
            _require(group, block, sizes == fixed + lengths * table.entry_width)
            _require(group, block, _is_sound(group, clocks, journals))
        table.clocks[block], table.journals[block] = clocks, journals
        if not leaps(group):
            table.anchors[block] = rows[:, len(Clock) : fixed]
        table.marks[block] = Mark.STALE.value


def unpack_anchors(group: Group, anchors: Mapping[str, bytes]) -> None:
    """Complete the unpacked series whose anchors have entries of their own."""
    size = (1 + group.recipe.width) * DOUBLE.itemsize
    for block in _blocks(group, group.begun()) if leaps(group) else ():
        payloads = [anchors.get(group.names[slot], b"") for slot in block.tolist()]
        _require(group, block, np.array([len(each) == size for each in payloads]))
        rows = np.frombuffer(b"".join(payloads), DOUBLE).reshape(len(block), -1)
        _require(group, block, rows[:, 0] == group.table.clocks[block, Clock.ANCHOR])
        group.table.anchors[block] = rows[:, 1:]


def _padded(sealed: Sequence[bytes], sizes: NDArray[np.int64], width: int) -> NDArray[np.float64]:
    """Rows of `width` numbers: the `sizes` that the values hold, then zeros for their checksums."""
    length = width * DOUBLE.itemsize + CHECKSUM_BYTES
    joined = bytearray().join([value.ljust(length, b"\0") for value in sealed])
    words = np.frombuffer(joined, np.uint32).reshape(len(sealed), -1)
    words[np.arange(len(sealed)), sizes * (DOUBLE.itemsize // words.itemsize)] = 0
    return words[:, :-1].view(DOUBLE)


def _is_sound(
    group: Group, clocks: NDArray[np.float64], journals: NDArray[np.float64]
) -> NDArray[np.bool_]:
    table, calendar = group.table, group.recipe.calendar
    periods, phases = clocks[:, _PERIODS], clocks[:, Clock.PHASE]
    offsets = clocks[:, [Clock.OFFSET]]
    if calendar.step > 1:
        offsets = np.hstack([offsets, journals[:, table.entry_width - 1 :: table.entry_width]])
    furthest = calendar.furthest_position / calendar.step + 2
    sound = ((np.abs(periods) <= furthest) & (periods % 1 == 0)).all(axis=1)
    sound &= (phases >= 0) & (phases < calendar.step)
    sound &= (np.abs(offsets) <= 2 * calendar.step).all(axis=1)
    return np.asarray(sound)


def _require(group: Group, slots: NDArray[np.int64], sound: NDArray[np.bool_]) -> None:
    if not sound.all():
        raise damaged(f"the series {group.names[slots[np.argmin(sound)]]!r} is not whole")


def _blocks(group: Group, slots: NDArray[np.int64]) -> Iterator[NDArray[np.int64]]:
    width = group.recipe.width + group.table.capacity * group.table.entry_width
    size = max(1, _BLOCK_BYTES // (width * DOUBLE.itemsize))
    return (slots[start : start + size] for start in range(0, len(slots), size))
