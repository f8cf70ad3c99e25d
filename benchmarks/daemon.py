"""The daemon with every default, on many series: does it keep up, and in how much memory?

It follows a CSV file and writes every stream to files. A period's rows are appended all at once, as
soon as the last period's are committed, and the time until their own commit is taken. So it keeps
up with a real feed if no period takes longer than it lasts. Memory is the process's peak resident
size; the figure for a series is all of that, divided by the number of series.

- `young`: the series all start together, by the minute, so their first refits fall together.
- `grown`: by the minute, with 15 days of history. Every series then triples at once, so that each
  raises an alert, holds a baseline and asks for a refit.
- `daily`: the same with five years of days.

Learning 15 days of 50,000 series would take hours. So 100 series learn them, and their checkpoint
is copied under the other names; from then on each has noise of its own. The first period after a
start also rebuilds each series from its checkpoint, and is shown apart.
"""

import argparse
import re
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks.gauges import Gauges
from benchmarks.support import COMMAND, metrics, report
from stream_fc import Engine
from stream_fc.config import load_config
from stream_fc.state.entries import Kind, seal, series_name, unseal
from stream_fc.state.sqlite import SQLiteStore
from stream_fc.state.store import Changes

CONFIG = """
source = {{ type = "file", path = "feed.csv", follow = true }}
input = {{ time = "time", value = "value", key = "series", every = "{every}", timezone = "UTC" }}
http = {{ listen = 0 }}
sinks = [{{ type = "file", path = "out", keep = 1 }}]
"""


@dataclass(frozen=True)
class Scenario:
    every: str
    history: int
    calm: int
    shocked: int


SCENARIOS = {
    "young": Scenario("1m", 0, 45, 0),
    "grown": Scenario("1m", 15 * 1_440, 4, 6),
    "daily": Scenario("1d", 5 * 365, 4, 0),
}


def checkpoint(folder: Path, gauges: Gauges, history: int) -> Iterator[tuple[bytes, bytes]]:
    learners = replace(gauges, series=min(gauges.kinds, gauges.series))
    engine = Engine(load_config(folder / "config.toml").settings, saved=True)
    for block in learners.blocks(history):
        engine.process(learners.rows(block))
    for key, value in engine.changes():
        if (name := series_name(key)) is None:
            yield key, value
        elif key[:1] in (Kind.SERIES, Kind.SNAPSHOT):
            payload = unseal(key, value)
            for number in range(int(name.split()[1]), gauges.series, gauges.kinds):
                yield seal(key[:1] + b"site %d" % number, payload)


class Daemon:
    def __init__(self, folder: Path) -> None:
        self._log, began = folder / "log", time.monotonic()
        with self._log.open("w") as log:
            self.process = subprocess.Popen([*COMMAND, "run", folder / "config.toml"], stderr=log)
        while "series ready" not in self._log.read_text():
            self._wait()
        self.starting = time.monotonic() - began
        self._url = re.search(r"http://\S+/", self._log.read_text())[0]

    def after(self, messages: int) -> dict[str, float]:
        """The metrics, once it has committed this many messages."""
        while (found := metrics(self._url))["stream_fc_messages_total"] < messages:
            self._wait()
        if found["stream_fc_rows_over_series_limit_total"]:
            raise SystemExit("This machine has too little memory; give fewer --series.")
        return found

    def peak_bytes(self) -> int:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])

    def _wait(self) -> None:
        if self.process.poll() is not None:
            raise SystemExit(self._log.read_text())
        time.sleep(0.2)


def run(folder: Path, scenario: Scenario, series: int) -> list[str]:
    scales = [1] * scenario.calm + [3] * scenario.shocked
    gauges = Gauges(series, scenario.every, scenario.history + len(scales))
    (folder / "config.toml").write_text(CONFIG.format(every=scenario.every))
    if scenario.history:
        with SQLiteStore(folder / "state") as store:
            store.commit({0: Changes(checkpoint(folder, gauges, scenario.history))})
    gauges.write(folder / "feed.csv", range(0))
    daemon, periods = Daemon(folder), []
    try:
        before = Counter()
        for number, scale in enumerate(scales):
            period = scenario.history + number
            gauges.write(folder / "feed.csv", range(period, period + 1), scale)
            began = time.monotonic()
            after = daemon.after(series * (number + 1))
            counted = ("process_cpu_seconds_total", "stream_fc_fits_total")
            periods.append([time.monotonic() - began, *(after[n] - before[n] for n in counted)])
            before = after
        peak = daemon.peak_bytes()
    finally:
        daemon.process.terminate()
        daemon.process.wait()
    seconds, cpu, fits = zip(*periods[1:], strict=True)
    return [
        f"{daemon.starting:.1f} + {periods[0][0]:.1f}",
        f"{sorted(seconds)[len(seconds) // 2]:.1f}",
        f"{max(seconds):.1f}",
        f"{max(cpu):.1f}",
        f"{max(fits):,.0f}",
        f"{peak / 1e6:,.0f}",
        f"{peak / series / 1e3:.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=50_000)
    parser.add_argument("--only", choices=SCENARIOS)
    arguments, rows = parser.parse_args(), []
    for name in [arguments.only] if arguments.only else SCENARIOS:
        with tempfile.TemporaryDirectory() as folder:
            rows.append([name, *run(Path(folder), SCENARIOS[name], arguments.series)])
    header = ["", "Start + first period, s", "Median period, s", "Slowest, s", "Most CPU, s"]
    header += ["Most refits", "Peak MB", "kB a series"]
    report(f"The daemon with its defaults, on {arguments.series:,} series", header, rows)


if __name__ == "__main__":
    main()
