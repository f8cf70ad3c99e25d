import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from stream_fc.errors import InputError
from stream_fc.state.sqlite import FILE_NAME, SQLiteStore
from stream_fc.state.store import Changes, pack_progress


@pytest.fixture
def folder(tmp_path):
    entries = [(b"%d" % number, bytes(500)) for number in range(200)]
    with SQLiteStore(tmp_path / "a folder?") as store:
        store.commit({0: Changes(entries, [(b"2", b"y"), (b"1", b"x")], {"source": {"at": 1}})})
    return tmp_path / "a folder?"


def sql(statement, *values):
    def change(path):
        with closing(sqlite3.connect(path)) as database, database:
            database.execute(statement, values)

    return change


def test_partitions_are_kept_apart_and_the_last_change_of_a_key_counts(folder):
    with SQLiteStore(folder) as store:
        changes = [(b"0", b"old"), (b"0", None), (b"1", None), (b"1", b"new")]
        store.commit({3: Changes(changes), 0: Changes(outbox=[(b"2", None)])})
        assert store.partitions() == [0, 3]
        assert list(store.load(3).engine) == [(b"1", b"new")]
        first = store.load()
        assert (len(list(first.engine)), len(list(first.engine))) == (200, 200)
        assert (first.outbox, first.progress) == ([(b"1", b"x")], {"source": {"at": 1}})


def test_a_commit_that_fails_half_way_changes_no_partition(folder):
    def failing():
        yield b"a", b"b"
        raise OSError

    with SQLiteStore(folder) as store:
        with pytest.raises(OSError):  # noqa: PT011
            store.commit({0: Changes([(b"0", None)], progress={}), 1: Changes(failing())})
        assert store.partitions() == [0]
        assert len(list(store.load().engine)) == 200
        assert store.load().progress


def test_a_second_writer_is_locked_out_and_a_reader_sees_one_moment(folder):
    with SQLiteStore(folder) as writer, SQLiteStore(folder, read_only=True) as reader:
        with pytest.raises(InputError, match="is locked"):
            SQLiteStore(folder)
        before = reader.load()
        writer.commit({0: Changes([(b"0", None)])})
        assert len(list(before.engine)) == 200
    SQLiteStore(folder).close()


def test_reading_absent_state_creates_nothing(tmp_path):
    with pytest.raises(InputError, match="no saved state"):
        SQLiteStore(tmp_path / "absent", read_only=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.write_bytes(b"nonsense" * 999), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:70_000]), "damaged"),
        (sql("DROP TABLE outbox"), "damaged"),
        (sql("UPDATE progress SET value = 7"), "damaged"),
        (sql("UPDATE progress SET value = replace(value, '1}', '2}')"), "damaged"),
        (sql("PRAGMA user_version = 2"), "newer"),
        (sql("UPDATE progress SET value = ?", pack_progress({"version": 2})), "newer"),
    ],
)
def test_damaged_or_newer_state_is_refused_and_left_untouched(folder, harm, cause):
    harm(folder / FILE_NAME)
    before = (folder / FILE_NAME).read_bytes()
    with pytest.raises(InputError, match=cause), SQLiteStore(folder) as store:
        list(store.load().engine)
    assert (folder / FILE_NAME).read_bytes() == before


@pytest.mark.parametrize("while_running", [False, True])
def test_a_read_only_backup_is_read_with_its_last_commit(folder, while_running):
    with tempfile.TemporaryDirectory() as name:
        backup, user = Path(name), os.geteuid()
        with SQLiteStore(folder) as store:
            store.commit({0: Changes(progress={"source": {"at": 2}}, engine=[], outbox=[])})
            if not while_running:
                store.close()
            for file in set(folder.glob(f"{FILE_NAME}*")) - {folder / f"{FILE_NAME}-shm"}:
                shutil.copyfile(file, backup / file.name).chmod(0o444)
        backup.chmod(0o555)
        # Root may write anywhere.
        os.seteuid(user or 65_534)
        try:
            with SQLiteStore(backup, read_only=True) as store:
                assert store.load().progress == {"source": {"at": 2}}
        finally:
            os.seteuid(user)
