"""A long live feed: does memory stay flat, state bounded and latency steady?

A daemon follows a JSON Lines file that is rotated each interval. Every series gives a value a
second and lives for a minute, then a new one takes its place; one value in 50 is corrected a few
seconds later. The model's parameters are estimated, and idle series expire. The daemon is killed
after the second interval and terminated after the eighth, so the six between show any leak.
Latency is from appending a line to reading its score on the daemon's stdout, which follows the
commit; lines written while it restarts are left out. Memory and CPU are the daemon's own metrics.
"""

import argparse
import json
import math
import random
import re
import subprocess
import tempfile
import threading
import time
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from benchmarks.support import COMMAND, metrics, report

INTERVALS = 10
RESTARTS = {2: subprocess.Popen.kill, 8: subprocess.Popen.terminate}
LIFETIME = 60
TICKS_A_SECOND = 20
CONFIG = """
source = { type = "file", path = "feed.jsonl", follow = true }
input = { time = "time", value = "value", key = "series", every = "1s", timezone = "UTC" }
forecast = { model = "holt_winters(period=5)", horizon = 5 }
state = { expire = "20s" }
http = { listen = 0 }
sinks = [
    { type = "stdout", streams = ["scores"] },
    { type = "file", path = "out", format = "jsonl", rotate_mb = 20, keep = 1 },
]
"""


class Feed(threading.Thread):
    """`waiting` has the moment at which each value without a score yet was written."""

    def __init__(self, path, series):
        super().__init__(daemon=True)
        self.path, self.series = path, series
        self.waiting, self.sent = {}, Counter()
        self.stop = threading.Event()

    def run(self):
        rng = random.Random(0)
        first = math.ceil(time.time()) * TICKS_A_SECOND
        for tick in range(first, 2**62):
            if self.stop.wait(tick / TICKS_A_SECOND - time.time()):
                return
            second, turn = divmod(tick, TICKS_A_SECOND)
            rows = []
            for slot in range(turn, self.series, TICKS_A_SECOND):
                life, age = divmod(second + slot, LIFETIME)
                rows.append(row := self.row(f"{slot}-{life}", second, rng))
                self.waiting[row["series"], row["time"]] = time.monotonic()
                if age > 3 and tick - first > 4 * TICKS_A_SECOND and rng.random() < 0.02:
                    rows.append(self.row(row["series"], second - 3, rng))
                    self.sent["corrections"] += 1
                self.sent["values"] += 1
            with self.path.open("a") as file:
                file.write("".join(json.dumps(row) + "\n" for row in rows))

    @staticmethod
    def row(name, second, rng):
        moment = f"{datetime.fromtimestamp(second, UTC):%Y-%m-%dT%H:%M:%SZ}"
        return {"series": name, "time": moment, "value": 50 + second % 5 * 4 + rng.gauss(0, 2)}


class Daemon:
    def __init__(self, folder, feed, latencies):
        log = folder / "log"
        with log.open("w") as errors:
            self.process = subprocess.Popen(
                [*COMMAND, "run", folder / "config.toml"], stdout=subprocess.PIPE, stderr=errors
            )
        while "series ready" not in log.read_text():
            if self.process.poll() is not None:
                raise SystemExit(log.read_text())
            time.sleep(0.05)
        self.ready = time.monotonic()
        self.url = re.search(r"http://\S+/", log.read_text())[0]
        self.listener = threading.Thread(target=self.listen, args=(feed, latencies), daemon=True)
        self.listener.start()

    def listen(self, feed, latencies):
        for line in self.process.stdout:
            if line.endswith(b"\n"):
                score = json.loads(line)
                written = feed.waiting.pop((score["series"], score["time"]), 0)
                if written > self.ready:
                    latencies.append(time.monotonic() - written)

    def end(self, how):
        how(self.process)
        self.process.wait()
        self.listener.join()


def interval(daemon, folder, latencies, seconds):
    before = metrics(daemon.url)
    time.sleep(seconds)
    after = metrics(daemon.url)
    taken, latencies[:] = latencies[:] or [math.nan], []
    state = sum(path.stat().st_size for path in (folder / "state").iterdir())
    cpu = after["process_cpu_seconds_total"] - before["process_cpu_seconds_total"]
    return [
        f"{after['stream_fc_series']:,.0f}",
        f"{after['process_resident_memory_bytes'] / 1e6:.0f}",
        f"{state / 1e6:.1f}",
        f"{cpu / seconds:.0%}",
        *(f"{1000 * each:.0f}" for each in np.percentile(taken, [50, 99])),
    ]


def soak(folder, minutes, series):
    (folder / "config.toml").write_text(CONFIG)
    feed, latencies, rows = Feed(folder / "feed.jsonl", series), [], []
    daemon = Daemon(folder, feed, latencies)
    try:
        feed.start()
        for number in range(1, INTERVALS + 1):
            row = interval(daemon, folder, latencies, 60 * minutes / INTERVALS)
            rows.append([f"{minutes * number / INTERVALS:.1f}", *row, ""])
            feed.path.rename(folder / f"feed.jsonl.{number}")
            (folder / f"feed.jsonl.{number - 3}").unlink(missing_ok=True)
            if how := RESTARTS.get(number):
                began = time.monotonic()
                daemon.end(how)
                daemon = Daemon(folder, feed, latencies)
                rows[-1][-1] = f"{how.__name__}, ready in {daemon.ready - began:.1f} s"
        feed.stop.set()
        feed.join()
        deadline = time.monotonic() + 30
        while feed.waiting and time.monotonic() < deadline:
            time.sleep(0.1)
    finally:
        feed.stop.set()
        daemon.end(subprocess.Popen.terminate)
    header = ["Minute", "Series", "Memory, MB", "State, MB", "CPU", "p50, ms", "p99, ms", "Then"]
    report(f"{minutes:g} minutes of live feed at {series:,} values a second", header, rows)
    sent = f"{feed.sent['values']:,} values and {feed.sent['corrections']:,} corrections"
    print(f"\n{sent}; {len(feed.waiting):,} values were never scored.")
    return bool(feed.waiting)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=2)
    parser.add_argument("--series", type=int, default=1_000, help="how many are alive at once")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        raise SystemExit(soak(Path(folder), arguments.minutes, arguments.series))


if __name__ == "__main__":
    main()
