"""A table's rows as checkpoint entries, and back."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from stream_fc.engine.group import Group
from stream_fc.engine.results import SeriesFlag
from stream_fc.state.entries import CHECKSUM_BYTES, Kind, damaged, seal
from stream_fc.state.sparse import DOUBLE, expand, squeeze
from stream_fc.timeline.series_position import SeriesPosition

# Turns the snapshots of these slots, as they were saved, into rows of today's format.
Convert = Callable[[NDArray[np.int64], NDArray[np.float64]], NDArray[np.float64]]

_BLOCK_BYTES = 1 << 23
_PERIODS = [SeriesPosition.LAST, SeriesPosition.SNAPSHOT, SeriesPosition.LAST_OBSERVED]


def has_snapshot_entries(group: Group) -> bool:
    """Whether snapshots move seldom enough to have entries of their own."""
    return bool(group.table.capacity > group.table.window)


def pack(group: Group) -> Iterator[tuple[bytes, bytes]]:
    """The entries of the series marked as changed, whose marks are cleared."""
    table = group.table
    changed = np.flatnonzero(table.marks & SeriesFlag.CHANGED.value)
    apart = has_snapshot_entries(group)
    for slots in _blocks(group, changed):
        clocks, journals = table.clocks[slots], table.journals[slots]
        journals[_unused(group, clocks)] = 0
        rows = np.hstack([clocks, *([] if apart else [table.snapshots[slots]]), journals])
        yield from _entries(Kind.SERIES, group, slots, rows)
        if (
            apart
            and (moved := slots[table.marks[slots] & SeriesFlag.SNAPSHOT_CHANGED.value > 0]).size
        ):
            rows = np.column_stack(
                [table.clocks[moved, SeriesPosition.SNAPSHOT], table.snapshots[moved]]
            )
            yield from _entries(Kind.SNAPSHOT, group, moved, rows)
        table.marks[slots] &= SeriesFlag.STALE.value


def unpack(
    group: Group, slots: NDArray[np.int64], sealed: Sequence[bytes], convert: Convert
) -> None:
    """Fill the slots from their entries, checking every number that will be used as an index."""
    table = group.table
    fixed = len(SeriesPosition) + (0 if has_snapshot_entries(group) else group.saved_width)
    width = fixed + table.capacity * table.entry_width
    done = 0
    for block in _blocks(group, slots):
        rows, whole = expand(sealed[done : done + len(block)], width, CHECKSUM_BYTES)
        done += len(block)
        _require(group, block, whole)
        clocks, journals = rows[:, : len(SeriesPosition)], rows[:, fixed:]
        with np.errstate(all="ignore"):
            _require(group, block, _is_sound(group, clocks, journals))
        table.clocks[block], table.journals[block] = clocks, journals
        if not has_snapshot_entries(group):
            table.snapshots[block] = convert(block, rows[:, len(SeriesPosition) : fixed])
        table.marks[block] = SeriesFlag.STALE.value


def unpack_snapshots(group: Group, snapshots: Mapping[str, bytes], convert: Convert) -> None:
    """Complete the unpacked series whose snapshots have entries of their own."""
    for block in _blocks(group, group.begun()) if has_snapshot_entries(group) else ():
        payloads = [snapshots.get(group.names[slot], b"") for slot in block.tolist()]
        rows, whole = expand(payloads, 1 + group.saved_width)
        _require(group, block, whole)
        _require(group, block, rows[:, 0] == group.table.clocks[block, SeriesPosition.SNAPSHOT])
        group.table.snapshots[block] = convert(block, rows[:, 1:])


def _entries(
    kind: Kind, group: Group, slots: NDArray[np.int64], rows: NDArray[np.float64]
) -> Iterator[tuple[bytes, bytes]]:
    prefix = kind.value
    return map(
        seal, [prefix + group.names[slot].encode() for slot in slots.tolist()], squeeze(rows)
    )


def _unused(group: Group, clocks: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which numbers of each journal lie beyond its last period."""
    table = group.table
    used = (
        clocks[:, [SeriesPosition.LAST]] - clocks[:, [SeriesPosition.SNAPSHOT]]
    ) * table.entry_width
    return np.arange(table.capacity * table.entry_width) >= used


def _is_sound(
    group: Group, clocks: NDArray[np.float64], journals: NDArray[np.float64]
) -> NDArray[np.bool_]:
    table, calendar = group.table, group.pipeline_spec.calendar
    periods, phases = clocks[:, _PERIODS], clocks[:, SeriesPosition.PHASE]
    offsets = clocks[:, [SeriesPosition.OFFSET]]
    if calendar.step > 1:
        offsets = np.hstack([offsets, journals[:, table.entry_width - 1 :: table.entry_width]])
    furthest = calendar.furthest_position / calendar.step + 2
    sound = ((np.abs(periods) <= furthest) & (periods == np.floor(periods))).all(axis=1)
    lengths = clocks[:, SeriesPosition.LAST] - clocks[:, SeriesPosition.SNAPSHOT]
    sound &= (lengths >= 1) & (lengths <= table.capacity)
    sound &= (phases >= 0) & (phases < calendar.step)
    sound &= (np.abs(offsets) <= 2 * calendar.step).all(axis=1)
    return np.asarray(sound)


def _require(group: Group, slots: NDArray[np.int64], sound: NDArray[np.bool_]) -> None:
    if not sound.all():
        raise damaged(f"the series {group.names[slots[np.argmin(sound)]]!r} is not whole")


def _blocks(group: Group, slots: NDArray[np.int64]) -> Iterator[NDArray[np.int64]]:
    width = group.pipeline_spec.width + group.table.capacity * group.table.entry_width
    size = max(1, _BLOCK_BYTES // (width * DOUBLE.itemsize))
    return (slots[start : start + size] for start in range(0, len(slots), size))
