"""Runs that are stopped by a release and continued by today's code.

Each `continue_` function goes on from a folder that the release left, and gives the records that
follow. The release runs it too, which gives the expected records.
"""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import polars as pl

from stream_fc import Model
from tests.support.receiver import receiving

DATA = Path(__file__).parent.parent / "data" / "released"
RELEASES = sorted(DATA.glob("*/"))
INPUT_TOPIC = "released-visits"


def command(folder, *words, check=True, **variables):
    done = subprocess.run(
        [sys.executable, "-m", "stream_fc", *words],
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 or not check, done.stderr
    return done


def written(folder, stream):
    """All of a stream, in however many files the sink has put it."""
    files = sorted(folder.glob(f"out/{stream}.*csv"))
    parts = [pl.read_csv(file, infer_schema_length=None) for file in files]
    return pl.concat([part for part in parts if part.height], how="diagonal_relaxed")


def append(source, target):
    with target.open("ab") as file:
        file.write(source.read_bytes())


def continue_model(folder, name):
    """The forecasts on opening, and then those made before each later value."""
    path = folder / name
    model = Model.load(path) if path.suffix == ".json" else pickle.loads(path.read_bytes())
    later = json.loads((folder / "later").read_text())
    rows = []
    for value, x in zip(later["y"], later["xs"], strict=True):
        bounds = model.forecast_intervals(1, [x], level=95)
        rows.append({key: numbers[0] for key, numbers in bounds.items()})
        model.learn_one(value, x)
    return pl.DataFrame(rows)


def continue_replay(folder):
    command(folder, "replay", "later.csv", "--config", "config.toml", "--state", "state")
    return {stream: written(folder, stream) for stream in ("scores", "alerts")}


def continue_daemon(folder):
    """Also gives what the webhook, which had been down, was sent before any new data came."""
    with receiving() as webhook:
        command(folder, "run", "config.toml", "--until-idle", WEBHOOK=webhook.url)
        owed = pl.DataFrame(webhook.accepted(), infer_schema_length=None)
        append(folder / "later.jsonl", folder / "feed.jsonl")
        command(folder, "run", "config.toml", "--until-idle", WEBHOOK=webhook.url)
    return {"owed": owed} | {stream: written(folder, stream) for stream in ("scores", "alerts")}


def continue_events(folder):
    append(folder / "later.jsonl", folder / "feed.jsonl")
    command(folder, "run", "config.toml", "--until-idle")
    return {stream: written(folder, stream) for stream in ("scores", "alerts")}


def send(broker, topic, path):
    """Produce the messages in a Parquet file of `partition`, `key` and `value`."""
    for partition, key, value in pl.read_parquet(path).iter_rows():
        broker.producer.produce(topic, value, key, partition)
    assert broker.producer.flush(60) == 0


def run_worker(folder, broker, prefix):
    variables = {"SERVERS": broker.servers, "PREFIX": prefix}
    command(folder, "run", "config.toml", "--until-idle", **variables)


def continue_topic(folder, broker, prefix):
    # The saved positions name the input topic, so on a lasting cluster it is filled only once.
    if not broker.partitions(INPUT_TOPIC):
        broker.create(INPUT_TOPIC, 2)
        send(broker, INPUT_TOPIC, folder / "earlier.parquet")
        send(broker, INPUT_TOPIC, folder / "later.parquet")
    for name, partitions in ("state", 2), ("state-strays", 1):
        broker.create(f"{prefix}-{name}", partitions, cleanup_policy="compact")
        send(broker, f"{prefix}-{name}", folder / f"{name}.parquet")
    run_worker(folder, broker, prefix)
    return {
        stream: pl.DataFrame(broker.rows(f"{prefix}-{stream}"), infer_schema_length=None)
        for stream in ("scores", "alerts")
    }
