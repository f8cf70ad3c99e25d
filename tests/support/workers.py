"""Daemons as real processes, feeds for them, and what one undisturbed run makes of a feed."""

import json
import re
import signal
import subprocess
import sys
import threading
from collections import defaultdict
from contextlib import contextmanager
from datetime import timedelta
from itertools import count

import polars as pl

from benchmarks.support import ROOT
from stream_fc import Engine, InputError
from stream_fc.config import load_config
from stream_fc.connectors.kafka.deadline import in_background
from stream_fc.record_text import json_rows
from stream_fc.runtime.daemon import run_daemon
from stream_fc.state.sqlite import SQLiteStore
from stream_fc.state.store import Checkpoint
from tests.support.broker import unique
from tests.support.streams import MONDAY, weekly_counts
from tests.support.waiting import wait_for

SETTINGS = {
    "input": {"time": "time", "value": "value", "key": ["series"], "every": "1d"},
    "forecast": {"model": "naive", "horizon": 2},
    "alerts": {"detectors": ["shewhart", "tracking_signal"]},
}
RESULTS = ("scores", "forecasts", "alerts")
_numbers = count()


def toml(config):
    def spelt(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f'"{key}" = {spelt(item)}' for key, item in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(spelt, value)) + "]"
        return json.dumps(value, default=str)

    return "".join(f"{key} = {spelt(value)}\n" for key, value in config.items())


def write_config(folder, config):
    path = folder / f"config-{next(_numbers)}.toml"
    path.write_text(toml(config))
    return path


def day(number):
    return str(MONDAY + timedelta(number))


def feed(seed=0, series=6, days=80, corrections=True):
    """Rows in order of arrival, with spikes, blanks, absent days and corrections."""
    table = weekly_counts(seed, days, [f"ward {number}" for number in range(series)])
    rows = [json.loads(row) for row in json_rows(table)]
    for at in range(len(rows) - 1, 4 * series, -17) if corrections else ():
        earlier = rows[at - 3 * series]
        rows.insert(at, earlier | {"value": (earlier["value"] or 0) + 5})
    return rows


def undisturbed(rows, **options):
    """The engine's own answer, with no connector, checkpoint or batch in between."""
    table = pl.DataFrame(rows, schema_overrides={"value": pl.Float64})
    bare = {name: value for section in SETTINGS.values() for name, value in section.items()}
    engine = Engine(live=True, **bare | options)
    records = engine.process(table.with_columns(pl.col("time").str.to_date()))
    return {s: by_series(map(json.loads, json_rows(getattr(records, s)))) for s in RESULTS}


def by_series(rows):
    """Each series' rows in order. Only that order is promised across partitions."""
    grouped = defaultdict(list)
    for row in rows:
        grouped[row["series"]].append(row)
    return dict(grouped)


def read_jsonl(folder, stream):
    files = sorted(folder.glob(f"{stream}*.jsonl"))
    return [json.loads(line) for file in files for line in file.read_text().split("\n")[:-1]]


class Worker:
    """`fault` is the first four arguments of `tests.support.faulty`."""

    def __init__(self, config, *flags, fault=(), **popen):
        self._log = config.with_name(f"worker-{next(_numbers)}.log")
        module = ["tests.support.faulty", *map(str, fault)] if fault else ["stream_fc"]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", *module, "run", config, *flags],
                cwd=ROOT,
                **{"stderr": log, "stdin": subprocess.DEVNULL} | popen,
            )

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.kill()
        if failure:
            print(self.log)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def instance(self):
        return self.says(r"joining the group \S+ as (\S+)")[1]

    @property
    def partitions(self):
        held = set()
        for verb, numbers in re.findall(r"(reading|released) partitions? ([\d, ]+)", self.log):
            (held.update if verb == "reading" else held.difference_update)(numbers.split(", "))
        return held

    def says(self, pattern, timeout=120):
        def said():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.log)
            assert match or not ended, f"it ended without saying {pattern!r}"
            return match

        return wait_for(said, timeout)

    @contextmanager
    def paused(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def wait(self):
        return self.process.wait(120)

    def terminate(self):
        self.process.terminate()
        return self.wait()

    def kill(self):
        self.process.kill()
        self.process.wait()


def drain(config, status=0, **options):
    """Run until idle, check the exit status, and give the log."""
    with Worker(config, "--until-idle", **options) as worker:
        assert worker.wait() == status
        return worker.log


def run_here(config):
    """Run until idle in this process, which is much cheaper."""
    run_daemon(load_config(config), until_idle=True)


@contextmanager
def running(config, **options):
    """A daemon on a thread of this process, as a future."""
    stop = threading.Event()
    daemon = in_background(lambda: run_daemon(load_config(config), stop=stop, **options))
    try:
        yield daemon
    finally:
        seen = daemon.done() and isinstance(daemon.exception(), InputError)
        stop.set()
        if not seen:
            daemon.result(60)


class FileFeed:
    """A followed file, SQLite state and a file sink, in one folder."""

    def __init__(self, folder, rows=()):
        self.folder = folder
        self.append(rows)

    def append(self, rows):
        with (self.folder / "feed.jsonl").open("a") as file:
            file.writelines(f"{row if isinstance(row, str) else json.dumps(row)}\n" for row in rows)

    def config(self, **tables):
        usual = {
            "source": {"type": "file", "path": "feed.jsonl", "follow": True},
            "sinks": [{"type": "file", "path": "out", "format": "jsonl"}],
            "run": {"batch": 40, "linger": 0},
        }
        return write_config(self.folder, SETTINGS | usual | tables)

    def rows(self, stream):
        return read_jsonl(self.folder / "out", stream)

    def output(self):
        files = self.folder.glob("out/*.jsonl")
        return {file.name: file.read_text().replace(str(self.folder), "") for file in files}

    def saved(self):
        with SQLiteStore(self.folder / "state", read_only=True) as store:
            found = store.load()
            return Checkpoint(list(found.engine), found.outbox, found.progress)


class Pipeline:
    """Topics of its own on a broker, and configurations that go from one to the others."""

    def __init__(self, broker, folder, client="kafka-python", partitions=3, replicas=-1):
        self.broker, self.folder, self.client = broker, folder, client
        self.topic = self.group = broker.create(unique("visits"), partitions, replicas)
        self.state = f"{self.topic}-state"
        self.link = {"type": "kafka", "servers": broker.servers, "client": client}
        self.topics = {stream: f"{self.topic}-{stream}" for stream in (*RESULTS, "rejects")}

    def config(self, source=None, **tables):
        usual = {
            "source": self.link | {"topic": self.topic, "group": self.group} | (source or {}),
            "sinks": [self.link | {"topics": self.topics}],
            "state": {"topic": self.state},
            "run": {"batch": 40, "linger": 0},
        }
        return write_config(self.folder, SETTINGS | usual | tables)

    def writer_method(self, name):
        """A method of this client's writer, as a `fault` names it."""
        package, prefix = self.client.replace("-", "_"), self.client.title().replace("-", "")
        return f"stream_fc.connectors.kafka.{package}.writer:{prefix}Writer.{name}"

    def send(self, rows, partition=-1):
        self.broker.send(self.topic, rows, partition)

    def rows(self, stream):
        """What is committed, once no transaction is open."""
        self.broker.settle([self.topics[stream]])
        return self.broker.rows(self.topics[stream])

    def results(self):
        return {stream: by_series(self.rows(stream)) for stream in RESULTS}

    def reaches(self, messages):
        return self.broker.await_offsets(self.group, self.topic, messages)
