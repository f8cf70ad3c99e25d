import errno
import json
import os
import random

import polars as pl
import pytest

from stream_fc.connectors.files.sink import FileSink, FileSinkOptions
from stream_fc.errors import InputError

READERS = {"csv": pl.read_csv, "jsonl": pl.read_ndjson, "parquet": pl.read_parquet}
each_format = pytest.mark.parametrize("format", READERS)


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)


def opened(folder, position=None, **options):
    table = {"type": "file", "path": folder, "streams": ["scores"]} | options
    sink = FileSink(FileSinkOptions.checked(table))
    try:
        sink.rewind(position)
    except BaseException:
        sink.close()
        raise
    return sink


def commit(sink, *numbers, column="n"):
    for number in numbers:
        sink.write("scores", pl.DataFrame({"series": ["a"], column: [number]}))
    sink.flush()
    return json.loads(json.dumps(sink.position()))


def written(folder, format="csv"):
    return [
        n for path in sorted(folder.glob(f"scores*.{format}")) for n in READERS[format](path)["n"]
    ]


class Crash(BaseException):
    pass


@each_format
@pytest.mark.parametrize("seed", range(3))
def test_a_crash_at_any_sync_or_before_any_commit_leaves_each_row_once(
    tmp_path, format, seed, monkeypatch
):
    rng = random.Random(seed)
    options = {"format": format, "rotate_mb": 900e-6 if format == "parquet" else 40e-6}

    def maybe_crash(_=None):
        if rng.random() < 0.15:
            raise Crash

    monkeypatch.setattr(os, "fsync", maybe_crash)
    position, done, crashes = None, 0, 0
    while done < 60:
        try:
            sink = opened(tmp_path, position, **options)
        except Crash:
            continue
        try:
            position = sink.position()
            while done < 60:
                reached = commit(sink, done, done + 1)
                maybe_crash()
                position, done = reached, done + 2
        except Crash:
            crashes += 1
        sink.close()
    assert written(tmp_path, format) == list(range(60))
    assert crashes > 3
    assert len(list(tmp_path.glob("scores.0*"))) > 1


@each_format
def test_a_full_disk_leaves_the_files_as_at_the_last_flush(tmp_path, format, monkeypatch):
    def full(_):
        monkeypatch.setattr(os, "fsync", lambda _: None)
        raise OSError(errno.ENOSPC, "No space left on device")

    sink = opened(tmp_path, format=format)
    commit(sink, 0)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=f"{tmp_path}: No space left"):
        commit(sink, 1)
    assert written(tmp_path, format) == [0]
    commit(sink, 1)
    assert written(tmp_path, format) == [0, 1]


def test_a_strangers_file_is_refused_and_untouched(tmp_path):
    (tmp_path / "scores.csv").write_text("mine")
    with pytest.raises(InputError, match="did not write it"):
        opened(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["scores.csv"]
    assert (tmp_path / "scores.csv").read_text() == "mine"


@each_format
def test_a_file_replaced_while_stopped_is_set_aside_whole(tmp_path, format):
    sink = opened(tmp_path, format=format)
    position = commit(sink, 0)
    sink.close()
    (tmp_path / f"scores.{format}").write_text("mine " * 100)
    commit(opened(tmp_path, position, format=format), 1)
    assert (tmp_path / f"scores.000001.{format}").read_text() == "mine " * 100
    assert READERS[format](tmp_path / f"scores.{format}")["n"].to_list() == [1]


def test_new_state_keeps_earlier_output_and_the_old_state_cannot_cut_the_new(tmp_path):
    sink = opened(tmp_path)
    old = commit(sink, 0)
    with pytest.raises(InputError, match="another sink or daemon"):
        opened(tmp_path)
    sink.close()
    sink = opened(tmp_path)
    commit(sink, 1, 2)
    sink.close()
    with pytest.raises(InputError, match="other or newer state"):
        opened(tmp_path, old)
    assert written(tmp_path) == [0, 1, 2]


@each_format
def test_a_file_taken_away_or_new_columns_start_a_new_file(tmp_path, format):
    sink = opened(tmp_path, format=format)
    commit(sink, 0)
    (tmp_path / f"scores.{format}").rename(tmp_path / "taken")
    commit(sink, 1)
    assert written(tmp_path, format) == [1]
    if format != "jsonl":
        commit(sink, 2, column="m")
        assert READERS[format](tmp_path / f"scores.{format}").columns == ["series", "m"]


def test_only_the_newest_full_files_are_kept_when_asked(tmp_path):
    sink = opened(tmp_path, rotate_mb=1e-6, keep=2)
    for number in range(6):
        commit(sink, number)
    assert written(tmp_path) == [3, 4, 5]


def test_a_path_that_is_a_file_is_refused(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="writable folder"):
        opened(tmp_path / "out")
