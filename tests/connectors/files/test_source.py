import gzip
import json
import os
import random
import shutil
import time

import pytest

from stream_fc import limits
from stream_fc.connectors.files.source import FileSource, FileSourceOptions
from stream_fc.errors import InputError
from stream_fc.messages.decoder import MessageDecoder
from stream_fc.options import InputOptions

HEADER = "time,series,value\n"


def rows(start, stop):
    return "".join(f"{n},a,{n}\n" for n in range(start, stop))


def append(path, text):
    with path.open("ab") as file:
        file.write(text.encode() if isinstance(text, str) else text)


def age(path, seconds):
    os.utime(path, (time.time() - seconds,) * 2)


class Reader:
    """Reads as the daemon does, and can restart from the last position that it was given."""

    def __init__(self, path, limit=1_000, **options):
        usual = {"type": "file", "path": path, "follow": True}
        self.options = FileSourceOptions.checked(usual | options)
        self.decoder = MessageDecoder(InputOptions.checked({"every": 1}))
        self.limit, self.position, self.source = limit, None, None
        self.rows, self.rejects, self.losses = [], [], 0
        self.restart()
        self.step()

    def restart(self):
        if self.source:
            self.source.close()
        self.source = FileSource(self.options)
        self.source.seek(0, json.loads(json.dumps(self.position)))

    def step(self, timeout=0.03):
        batches = self.source.poll(timeout, self.limit)
        for batch in batches:
            observations, rejects = self.decoder.decode(batch.messages)
            self.rows += observations.to_dicts()
            self.rejects += rejects.select("position", "reason").rows()
            self.position = batch.position
            self.losses += batch.after_loss
        return batches

    def values(self):
        asked = time.time()
        while self.step() or not self._caught_up_since(asked):
            pass
        return [row["value"] for row in self.rows]

    def _caught_up_since(self, moment):
        standing = self.source.standing(0)
        return standing.caught_up is not None and standing.caught_up.timestamp() >= moment


@pytest.fixture
def feed(tmp_path):
    path = tmp_path / "feed.csv"
    path.write_text(HEADER + rows(0, 3))
    return path


def test_a_half_written_line_waits_for_its_end_across_a_restart(feed):
    append(feed, "3,a,1")
    reader = Reader(feed)
    assert reader.values() == [0, 1, 2]
    assert reader.source.standing(0).lag == 0
    reader.restart()
    append(feed, "23\n")
    assert reader.values() == [0, 1, 2, 123]
    assert [row["position"] for row in reader.rows] == [2, 3, 4, 5]


@pytest.mark.parametrize("options", [{"follow": False}, {"settle": "1m"}])
def test_a_last_line_without_its_end_is_used_when_asked(feed, options):
    append(feed, "3,a,3")
    age(feed, 100)
    reader = Reader(feed, **options)
    assert reader.values() == [0, 1, 2, 3]
    assert reader.source.standing(0).ended == ("follow" in options)


def test_a_whole_json_object_does_not_wait_for_its_line_end(tmp_path):
    feed = tmp_path / "feed.jsonl"
    feed.write_text('{"time": 0, "value": 5}\n{"time": 1, "value": 6}')
    reader = Reader(feed)
    assert reader.values() == [5, 6]
    reader.restart()
    append(feed, '\n{"time": 2, "value": 7, "tags": {}')
    assert reader.values() == [5, 6]
    append(feed, "}")
    assert reader.values() == [5, 6, 7]
    assert ([row["position"] for row in reader.rows], reader.rejects) == ([1, 2, 3], [])


def test_a_backlog_is_not_caught_up(feed):
    reader = Reader(feed, limit=1)
    reader.step()
    standing = reader.source.standing(0)
    assert (standing.lag, standing.caught_up) == (len(rows(1, 3)), None)


def rename(feed, to):
    feed.rename(feed.with_name(to))
    feed.write_text(HEADER)


def copy_and_truncate(feed, to):
    shutil.copy(feed, feed.with_name(to))
    feed.write_text("")


@pytest.mark.parametrize("rotate", [rename, copy_and_truncate])
@pytest.mark.parametrize("name", ["feed.csv.{}", "feed-2024030{}.csv"])
@pytest.mark.parametrize("down", [False, True])
@pytest.mark.parametrize("folder", [False, True])
def test_two_rotations_lose_nothing_and_repeat_nothing(feed, rotate, name, down, folder):
    reader = Reader(feed.parent if folder else feed)
    assert reader.values() == [0, 1, 2]
    for turn in (1, 2):
        append(feed, rows(10 * turn - 7, 10 * turn))
        rotate(feed, name.format(3 - turn))
        append(feed, rows(10 * turn, 10 * turn + 3))
        time.sleep(0.02)
        if not down:
            reader.values()
    if down:
        reader.restart()
    assert reader.values() == list(range(23))
    reader.restart()
    assert reader.values() == list(range(23))
    assert reader.rejects == []


def test_rotations_from_before_the_first_start_are_left_alone(feed):
    feed.with_name("feed.csv.1").write_text(HEADER + rows(50, 60))
    reader = Reader(feed)
    assert reader.values() == [0, 1, 2]
    feed.with_name("feed.csv.1").rename(feed.with_name("feed.csv.2"))
    rename(feed, "feed.csv.1")
    append(feed, rows(3, 5))
    assert reader.values() == list(range(5))


def test_a_rotation_before_the_first_line_is_committed_loses_nothing(feed):
    reader = Reader(feed)
    rename(feed, "feed.csv.1")
    reader.restart()
    assert reader.values() == [0, 1, 2]


def test_a_copy_seen_before_the_truncation_is_not_read_again(feed):
    append(feed, rows(3, 60))
    reader = Reader(feed)
    reader.values()
    shutil.copy(feed, feed.with_name("feed.csv.1"))
    assert reader.values() == list(range(60))
    append(feed, rows(60, 62))
    reader.values()
    feed.write_text(rows(62, 64))
    assert reader.values() == list(range(64))


def test_a_writer_still_holding_the_renamed_file_is_heard(feed):
    reader = Reader(feed)
    reader.values()
    rename(feed, "feed.old")
    reader.values()
    append(feed.with_name("feed.old"), rows(3, 5))
    assert reader.values() == list(range(5))


def test_a_deleted_file_is_read_to_its_end(feed):
    reader = Reader(feed, limit=1)
    reader.step()
    feed.unlink()
    feed.write_text(HEADER + rows(3, 5))
    assert reader.values() == list(range(5))


def test_a_file_replaced_by_a_longer_copy_goes_on_where_it_was(feed):
    reader = Reader(feed)
    reader.values()
    feed.with_name(".next").write_text(HEADER + rows(0, 6))
    feed.with_name(".next").replace(feed)
    assert reader.values() == list(range(6))


def test_a_file_rewritten_to_a_greater_length_is_read_from_its_start(feed, caplog):
    reader = Reader(feed, limit=2)
    reader.step()
    feed.write_text(HEADER + rows(10, 20))
    assert reader.values() == [0, 1, *range(10, 20)]
    assert reader.losses == 1
    assert "6 bytes unread" in caplog.text


def test_a_line_cut_by_rotation_is_rejected_rather_than_misread(feed):
    reader = Reader(feed)
    append(feed, "3,a,12")
    reader.values()
    rename(feed, "feed.csv.1")
    age(feed.with_name("feed.csv.1"), 10)
    assert reader.values() == [0, 1, 2]
    assert reader.rejects == [(5, "the file was rotated or removed before this line was ended")]


def test_a_folder_is_read_in_order_of_name_with_each_files_own_format(tmp_path):
    (tmp_path / "day10.jsonl").write_text('{"time": 3, "value": 3}\n')
    (tmp_path / "day9.tsv").write_text("value\ttime\n2\t2\n")
    for ignored in (".day1.csv", "day2.csv.part", "notes.txt"):
        (tmp_path / ignored).write_text(HEADER + rows(50, 51))
    reader = Reader(tmp_path)
    assert reader.values() == [2, 3]
    (tmp_path / "day2.csv.part").rename(tmp_path / "day2.csv")
    assert reader.values() == [2, 3, 50]
    assert Reader(tmp_path, pattern="*.txt").values() == [50]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_bytes_arriving_in_any_pieces_give_the_same_rows_and_lines(tmp_path, encoding, newline):
    text = 'Visits\n\nTime;Series;Value\n1;Zürich;1\n2;"two\n\nlines";2\n3;"open;3\n4;5" pipe;4\n'
    data = text.replace("\n", newline).encode(encoding)
    path, rng = tmp_path / "feed.csv", random.Random(encoding)
    reader = Reader(path)
    while data:
        size = rng.randint(1, 9)
        append(path, data[:size])
        data = data[size:]
        reader.restart()
        while reader.step(0):
            pass
    assert [(row["position"], row["series"]) for row in reader.rows] == [
        (4, "Zürich"),
        (5, f"two{newline * 2}lines"),
        (9, '5" pipe'),
    ]
    assert [position for position, _ in reader.rejects] == [1, 8]


def test_an_over_long_line_is_one_reject_however_it_arrives(feed):
    reader = Reader(feed)
    for _ in range(3):
        append(feed, "x" * 3 * limits.MAX_LINE_BYTES)
        reader.values()
        reader.restart()
    append(feed, "x\n" + rows(3, 4))
    assert reader.values() == [0, 1, 2, 3]
    assert reader.rejects == [(5, "longer than the limit of 1,048,576 bytes")]
    assert reader.rows[-1]["position"] == 6


def test_what_cannot_be_followed_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        Reader(tmp_path / "absent.csv", follow=False)
    with pytest.raises(InputError, match="does not exist"):
        Reader(tmp_path / "absent" / "feed.csv")
    (tmp_path / "feed.gz").write_bytes(gzip.compress(HEADER.encode()))
    with pytest.raises(InputError, match="compressed"):
        Reader(tmp_path / "feed.gz").step()
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="stdin"):
        Reader(tmp_path / "pipe").step()


@pytest.mark.parametrize("seed", range(4))
def test_any_mix_of_writes_rotations_reads_and_restarts_gives_each_line_once_in_order(feed, seed):
    rng = random.Random(seed)
    reader, written, rotations = Reader(feed, limit=7), 3, 0
    for _ in range(40):
        action = rng.choice(["write", "write", "rotate", "read", "restart"])
        if action == "write":
            # File times move in steps of a few milliseconds.
            time.sleep(0.011)
            count = rng.choice([1, 5, 40])
            append(feed, rows(written, written + count))
            written += count
        elif action == "rotate":
            time.sleep(0.011)
            for number in range(rotations, 0, -1):
                feed.with_name(f"feed.csv.{number}").rename(
                    feed.with_name(f"feed.csv.{number + 1}")
                )
            rng.choice([rename, copy_and_truncate])(feed, "feed.csv.1")
            rotations += 1
        elif action == "read":
            reader.step()
        else:
            reader.restart()
    assert reader.values() == list(range(written))
    assert reader.rejects == []
