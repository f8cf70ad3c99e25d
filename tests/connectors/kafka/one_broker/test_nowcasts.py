"""Counts that are reported late, through the daemon."""

import json
import signal

import polars as pl

from stream_fc import replay
from stream_fc.record_text import json_rows
from tests.support.late_reports import day, line_list, snapshots
from tests.support.workers import SETTINGS, by_series, drain

NAMES = [f"ward {number}" for number in range(4)]
REPORTS = snapshots(pl.concat(line_list([60] * 20, name, seed=n) for n, name in enumerate(NAMES)))
STORE = "stream_fc.connectors.kafka.state_topic:StateTopic"


def messages(table):
    return [json.loads(row) for row in json_rows(table)]


def test_nowcasts_are_a_replays_through_a_crash_and_a_stale_snapshot(pipeline):
    pipeline.topics["nowcasts"] = f"{pipeline.topic}-nowcasts"
    config = pipeline.config(
        input=SETTINGS["input"] | {"reported": "reported"},
        forecast=SETTINGS["forecast"] | {"nowcast": 5},
    )
    early = pl.col("reported") <= day(12)
    pipeline.send(messages(REPORTS.filter(early)))
    drain(config, -signal.SIGKILL, fault=(f"{STORE}.commit", "before", "kill", 3))
    drain(config)
    stale = REPORTS.filter(time=day(7), reported=day(7))
    pipeline.send(messages(pl.concat([stale, REPORTS.filter(~early)])))
    drain(config)
    options = {"key": "series", "reported": "reported", "model": "naive", "forecasts": "all"}
    wanted = messages(replay(REPORTS, nowcast=5, **options).nowcasts)
    # A report that is run while more of it is on its way is written again.
    latest = {(r["series"], r["reported"], r["time"]): r for r in pipeline.rows("nowcasts")}
    assert by_series(latest[key] for key in sorted(latest)) == by_series(wanted)
    assert pipeline.rows("rejects") == []
