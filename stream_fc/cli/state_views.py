"""What `stream-fc state` prints."""

import difflib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import msgspec
import polars as pl

from stream_fc.cli.terminal import figure, section, table
from stream_fc.engine.engine import Engine
from stream_fc.errors import InputError
from stream_fc.record_text import json_rows
from stream_fc.records import with_iso_times
from stream_fc.runtime.logs import printable
from stream_fc.runtime.saved_state import SavedState, matching, undelivered
from stream_fc.util.text import counted

_FIGURES = ("observations", "mad", "tracking_signal")
_SERIES_AT_ONCE = 1_000
_NAMES_COMPARED = 10_000


def listing(saved: SavedState, patterns: Sequence[str] | None) -> str:
    rows, notes = [], []
    waiting: Counter[str] = Counter()
    for number, checkpoint, engine in saved.partitions():
        waiting += undelivered(checkpoint)
        notes += _position((checkpoint.progress or {}).get("source") or {}, number)
        if engine is None:
            continue
        names = matching(engine, patterns)
        known = with_iso_times(engine.overview(names)).rows_by_key(
            "series", named=True, unique=True
        )
        for name in names:
            row = known.get(name, {"status": "warming"})
            status = f"{row['status']}, firing" if row.get("firing") else row["status"]
            rows.append([name, status, str(row.get("time", "-")), number, *map(row.get, _FIGURES)])
    notes += [
        f"{counted(count, 'record')} not yet delivered to {sink}" for sink, count in waiting.items()
    ]
    header = ["series", "status", "last period", "partition", "values", "MAD", "tracking signal"]
    lines = table(header, sorted(rows, key=lambda row: str(row[0])), text=3) if rows else []
    return section(f"{counted(len(rows), 'series', 'series')} in {saved.where}", [*notes, *lines])


def _position(position: Mapping[str, Any], partition: int) -> list[str]:
    if "offset" in position:
        return [f"Partition {partition} resumes at offset {position['offset']}"]
    files = position.get("files", [])[-1:]
    return [f"{file['name']} is read up to line {file['lines'].get('line', 0):,}" for file in files]


def details(saved: SavedState, name: str) -> str:
    parts: list[str] = []
    others: list[str] = []
    for number, _, engine in saved.partitions():
        if engine is not None and name in engine:
            parts += _details(engine, name, number)
        others += islice(engine or (), _NAMES_COMPARED)
    if not parts:
        close = difflib.get_close_matches(name, others, n=1)
        hint = f"did you mean {close[0]!r}?" if close else "see stream-fc state list"
        raise InputError(f"there is no series {name!r} in {saved.where}; {hint}")
    return "\n\n".join(parts)


def _details(engine: Engine, name: str, partition: int) -> Iterator[str]:
    facts = {"partition": partition, "period": engine.calendar.every.in_words()}
    facts |= {key: value for key, value in engine.describe(name).items() if key != "series"}
    yield section(
        name, (f"{key}: {text}" for key, value in facts.items() if (text := _as_text(value)))
    )
    for title, rows in {
        "Latest periods": engine.recent(name).drop("series"),
        "Forecasts": engine.forecasts([name]).drop("series", "origin", "revision"),
    }.items():
        if rows.height:
            worded = with_iso_times(rows).with_columns(pl.col("^(alarm|time)$").cast(pl.String))
            yield section(title, table(rows.columns, worded.rows()))
    if (firing := engine.open_episodes([name])).height:
        yield section("Open alerts", (f"{row['id']} {row['message']}" for row in firing.to_dicts()))


def _as_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={_as_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_text, value))}]" if value else ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return figure(value) if value is None or isinstance(value, int | float) else str(value)


def exported(saved: SavedState, patterns: Sequence[str] | None) -> Iterator[str]:
    for number, _, engine in saved.partitions():
        if engine is None:
            continue
        names, firing = matching(engine, patterns), _by_series(engine.open_episodes())
        for start in range(0, len(names), _SERIES_AT_ONCE):
            page = names[start : start + _SERIES_AT_ONCE]
            forecasts = _by_series(engine.forecasts(page))
            for name in page:
                record = {"series": name, "partition": number, **engine.describe(name)}
                record["scores"] = _by_series(engine.recent(name))[name]
                record |= {"forecasts": forecasts[name], "alerts": firing[name]}
                yield msgspec.json.encode(record, enc_hook=lambda array: array.tolist()).decode()


def _by_series(rows: pl.DataFrame) -> Mapping[str, list[msgspec.Raw]]:
    grouped = defaultdict(list)
    for name, row in zip(rows["series"], json_rows(rows), strict=True):
        grouped[name].append(msgspec.Raw(row))
    return grouped


def reset(saved: SavedState, patterns: Sequence[str] | None) -> str:
    where = printable(saved.where)
    if patterns is None:
        saved.clear()
        return f"Cleared {where}. The next run starts afresh; output already written stays."
    series, episodes = saved.forget(patterns)
    if not series:
        raise InputError(f"no series in {where} matches; see stream-fc state list")
    warning = f" The sinks are not told that {counted(episodes, 'open alert')} ended." * bool(
        episodes
    )
    return f"Forgot {counted(series, 'series', 'series')} in {where}.{warning}"
