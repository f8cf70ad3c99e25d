"""A table's rows as checkpoint entries, and back."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import eq
from struct import Struct

import numpy as np
from numpy.typing import NDArray

from stream_fc.engine.group import Group
from stream_fc.engine.results import SeriesFlag
from stream_fc.state.entries import CHECKSUM_BYTES, Kind, damaged, seal
from stream_fc.state.sparse import DOUBLE, expand, squeeze
from stream_fc.timeline.series_position import SeriesPosition

# Turns the snapshots of these slots, as they were saved, into rows of today's format.
Convert = Callable[[NDArray[np.int64], NDArray[np.float64]], NDArray[np.float64]]

_BLOCK_BYTES = 1 << 20
_PERIOD = Struct("<d")
_PERIODS = [SeriesPosition.LAST, SeriesPosition.SNAPSHOT, SeriesPosition.LAST_OBSERVED]


def has_snapshot_entries(group: Group) -> bool:
    """Whether snapshots move seldom enough to have entries of their own."""
    return bool(group.table.capacity > group.table.window)


def pack(group: Group) -> Iterator[tuple[bytes, bytes]]:
    """The entries of the series flagged as changed, whose flags are cleared."""
    table = group.table
    changed = np.flatnonzero(table.flags & SeriesFlag.CHANGED.value)
    apart = has_snapshot_entries(group)
    for slots in _blocks(changed, _entry_width(group)):
        series_positions, journals = table.series_positions[slots], table.journals[slots]
        journals[_unused(group, series_positions)] = 0
        rows = np.hstack(
            [series_positions, *([] if apart else [table.get_snapshots(slots)]), journals]
        )
        prefix = Kind.SERIES.value
        keys = [prefix + group.names[slot].encode() for slot in slots.tolist()]
        yield from map(seal, keys, squeeze(rows))
        moved = table.flags[slots] & SeriesFlag.SNAPSHOT_CHANGED.value > 0
        for slot in slots[moved].tolist() if apart else ():
            period = _PERIOD.pack(table.series_positions[slot, SeriesPosition.SNAPSHOT])
            key = Kind.SNAPSHOT.value + group.names[slot].encode()
            yield seal(key, period + table.snapshots.to_bytes(slot))
        table.flags[slots] &= SeriesFlag.STALE.value


def unpack(
    group: Group, slots: NDArray[np.int64], sealed: Sequence[bytes], convert: Convert
) -> None:
    """Fill the slots from their entries, checking every number that will be used as an index."""
    table = group.table
    width = _entry_width(group)
    fixed = width - table.journals.shape[1]
    done = 0
    for block in _blocks(slots, width):
        rows, whole = expand(sealed[done : done + len(block)], width, CHECKSUM_BYTES)
        done += len(block)
        _require(group, block, whole)
        series_positions, journals = rows[:, : len(SeriesPosition)], rows[:, fixed:]
        with np.errstate(all="ignore"):
            _require(group, block, _is_sound(group, series_positions, journals))
        table.series_positions[block], table.journals[block] = series_positions, journals
        if not has_snapshot_entries(group):
            table.set_snapshots(block, convert(block, rows[:, len(SeriesPosition) : fixed]))
        table.flags[block] = SeriesFlag.STALE.value


def unpack_snapshot(group: Group, slot: int, payload: bytes) -> bytes:
    """Fill a slot's snapshot from its own entry, and return the period for `check_snapshots`."""
    period, row = payload[: _PERIOD.size], payload[_PERIOD.size :]
    if has_snapshot_entries(group) and not group.table.snapshots.from_bytes(slot, row):
        raise damaged(f"the series {group.names[slot]!r} is not whole")
    return period


def check_snapshots(group: Group, periods: Mapping[str, bytes]) -> None:
    """Each unpacked series must have been given the snapshot at which its journal starts."""
    if has_snapshot_entries(group):
        slots = group.begun()
        wanted = map(
            _PERIOD.pack, group.table.series_positions[slots, SeriesPosition.SNAPSHOT].tolist()
        )
        found = map(periods.get, group.named(slots))
        _require(group, slots, np.array(list(map(eq, wanted, found)), bool))


def unpack_old_snapshots(group: Group, snapshots: Mapping[str, bytes], convert: Convert) -> None:
    """Complete the unpacked series whose snapshots have entries of their own, in version 1."""
    slots = group.begun() if has_snapshot_entries(group) else np.zeros(0, np.int64)
    for block in _blocks(slots, group.saved_width + group.pipeline_spec.width):
        payloads = [snapshots.get(group.names[slot], b"") for slot in block.tolist()]
        rows, whole = expand(payloads, 1 + group.saved_width)
        _require(group, block, whole)
        _require(
            group, block, rows[:, 0] == group.table.series_positions[block, SeriesPosition.SNAPSHOT]
        )
        group.table.set_snapshots(block, convert(block, rows[:, 1:]))


def _entry_width(group: Group) -> int:
    """The numbers of a series' own entry."""
    snapshot = 0 if has_snapshot_entries(group) else group.saved_width
    return int(len(SeriesPosition) + snapshot + group.table.journals.shape[1])


def _unused(group: Group, series_positions: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which numbers of each journal lie beyond its last period."""
    table = group.table
    used = (
        series_positions[:, [SeriesPosition.LAST]] - series_positions[:, [SeriesPosition.SNAPSHOT]]
    ) * table.entry_width
    return np.arange(table.capacity * table.entry_width) >= used


def _is_sound(
    group: Group, series_positions: NDArray[np.float64], journals: NDArray[np.float64]
) -> NDArray[np.bool_]:
    table, calendar = group.table, group.pipeline_spec.calendar
    periods, phases = series_positions[:, _PERIODS], series_positions[:, SeriesPosition.PHASE]
    offsets = series_positions[:, [SeriesPosition.OFFSET]]
    if calendar.step > 1:
        offsets = np.hstack([offsets, journals[:, table.entry_width - 1 :: table.entry_width]])
    furthest = calendar.furthest_position / calendar.step + 2
    sound = ((np.abs(periods) <= furthest) & (periods == np.floor(periods))).all(axis=1)
    lengths = (
        series_positions[:, SeriesPosition.LAST] - series_positions[:, SeriesPosition.SNAPSHOT]
    )
    sound &= (lengths >= 1) & (lengths <= table.capacity)
    sound &= (phases >= 0) & (phases < calendar.step)
    sound &= (np.abs(offsets) <= 2 * calendar.step).all(axis=1)
    return np.asarray(sound)


def _require(group: Group, slots: NDArray[np.int64], sound: NDArray[np.bool_]) -> None:
    if not sound.all():
        raise damaged(f"the series {group.names[slots[np.argmin(sound)]]!r} is not whole")


def _blocks(slots: NDArray[np.int64], width: int) -> Iterator[NDArray[np.int64]]:
    size = max(1, _BLOCK_BYTES // (width * DOUBLE.itemsize))
    return (slots[start : start + size] for start in range(0, len(slots), size))
