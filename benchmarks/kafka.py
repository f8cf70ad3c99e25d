"""Kafka to Kafka, exactly once, on Apache Kafka or the cluster in STREAM_FC_TEST_KAFKA.

Rate: 1,000 series already in a one-partition topic go through `ses(alpha=0.3)` with intervals and
a tracking signal to a scores topic. Every contender is its own process, and is timed from outside:
from its first output until its last is committed, by the best of three turns. A turn is 600,000
messages, or a third of that with kafka-python. The peers are in `kafka_peers.py`. Quix Streams pins
other library versions, so it runs in the environment of `make peers`, or STREAM_FC_QUIX.

Latency: 1,000 messages a second over four partitions, from each send until a read_committed
consumer has its score. Idle CPU is that worker's, afterwards.

Many series: as for the rate, but 100,000 Holt-Winters series take turns, so that every message
changes a series of its own and its state is written too.

Hand-over: a worker holding 100,000 Holt-Winters series gets SIGTERM; the time is until a waiting
worker has restored them and committed a score.

State bytes: keys and values written to the state topic after warm-up, when every observation is
committed by itself. That is the worst case: a series seen twice in a commit is written once.

Give names (rate, latency, workers, state) as arguments to run only those parts.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing
from datetime import date, timedelta
from pathlib import Path

import confluent_kafka as rd
import numpy as np
from confluent_kafka.admin import OffsetSpec

from benchmarks.kafka_peers import ALPHA, COMMIT_EVERY
from benchmarks.support import ROOT, report
from stream_fc.connectors.kafka.connect import connect
from stream_fc.connectors.kafka.options import Connection
from tests.support.apache_kafka import FAST_JVM
from tests.support.broker import CLIENTS, EXTERNAL, Broker, unique
from tests.support.waiting import wait_for
from tests.support.workers import Pipeline, Worker, drain

QUIX = Path(os.environ.get("STREAM_FC_QUIX", ROOT / ".venv-quix"), "bin", "python")
SERIES = 1_000
# Enough for a few seconds' work, so that the first commits do not decide the rate.
MESSAGES = {"kafka-python": 4 * COMMIT_EVERY, "confluent": 12 * COMMIT_EVERY}
SMOOTHER = f"ses(alpha={ALPHA})"
SEASONAL = "holt_winters(period=7, alpha=0.3, beta=0.05, gamma=0.1)"


def rows(series, days, first=0):
    rng = np.random.default_rng(first)
    for day in range(first, first + days):
        when = str(date(2020, 1, 1) + timedelta(day))
        values = (100 + 10 * (day % 7) + rng.normal(0, 5, series)).round(2).tolist()
        for number, value in enumerate(values):
            yield {"series": f"series-{number}", "time": when, "value": value}


def scoring(pipeline, model=SMOOTHER, **run):
    return pipeline.config(
        sinks=[pipeline.link | {"topics": {"scores": pipeline.topics["scores"]}}],
        forecast={"model": model},
        alerts={"detectors": ["tracking_signal"]},
        run=run,
    )


def written(broker, topic, committed):
    level = rd.IsolationLevel.READ_COMMITTED if committed else rd.IsolationLevel.READ_UNCOMMITTED
    asked = {rd.TopicPartition(topic, 0): OffsetSpec.latest()}
    (answer,) = broker.admin.list_offsets(asked, isolation_level=level).values()
    return answer.result().offset


def rate(broker, topic, messages):
    """Messages a second into a one-partition topic that something has begun to fill."""
    first = wait_for(lambda: written(broker, topic, committed=False), 120)
    began = time.perf_counter()
    last = wait_for(lambda: (n := written(broker, topic, committed=True)) >= messages and n, 900)
    return (last - first) / (time.perf_counter() - began)


def peer_rate(broker, source, python, name, argument):
    target = broker.create(unique("peer"))
    command = [
        python,
        "-W",
        "ignore",
        "-m",
        "benchmarks.kafka_peers",
        name,
        broker.servers,
        source,
        target,
    ]
    with subprocess.Popen([*command, argument], cwd=ROOT) as process:
        try:
            return rate(broker, target, MESSAGES.get(name, MESSAGES["confluent"]))
        finally:
            process.kill()


def turn(broker, folder, source):
    """Each contender's rate, once."""
    found = {}
    for client in CLIENTS:
        pipeline = Pipeline(broker, folder, client, partitions=1)
        pipeline.topic, scores = source, broker.create(pipeline.topics["scores"])
        with Worker(scoring(pipeline)):
            found[client] = rate(broker, scores, MESSAGES[client])
        with closing(broker.consumer(scores, 1, {})) as consumer:
            sample = consumer.consume(30 * SERIES, 30)[-1].value().decode()
        found["bare", client] = peer_rate(broker, source, sys.executable, client, sample)
    if QUIX.exists():
        found["quix"] = peer_rate(broker, source, QUIX, "quix", str(folder / unique("quix")))
    return found


def rates(broker, folder):
    source = broker.create(unique("rate"))
    broker.send(source, rows(SERIES, MESSAGES["confluent"] // SERIES))
    turns = [turn(broker, folder, source) for _ in range(3)]
    best = {name: max(each[name] for each in turns) for name in turns[0]}
    table = [(client, "its bare loop", best[client], best["bare", client]) for client in CLIENTS]
    others = {"stream-fc on kafka-python": "kafka-python", "Quix Streams": "quix"}
    table += [
        ("confluent", title, best["confluent"], best[name])
        for title, name in others.items()
        if name in best
    ]
    report(
        "Kafka to Kafka, messages a second",
        ["Client", "Against", "stream-fc", "Peer", "Ratio"],
        [(c, peer, f"{a:,.0f}", f"{b:,.0f}", f"{a / b:.2f}") for c, peer, a, b in table],
    )
    if not QUIX.exists():
        print("\nQuix Streams was skipped: its environment is absent; `make peers` creates it.")


def delays(pipeline, seconds=10):
    sent, seen = {}, {}

    def feed():
        began = time.perf_counter()
        for count, row in enumerate(rows(SERIES, seconds, first=1)):
            time.sleep(max(0, began + count / 1_000 - time.perf_counter()))
            sent[row["series"], row["time"]] = time.perf_counter()
            pipeline.broker.producer.produce(pipeline.topic, json.dumps(row), row["series"])

    scores = pipeline.topics["scores"]
    client = connect(Connection.checked({"servers": pipeline.broker.servers}))
    with closing(client.reader(scores, {0: written(pipeline.broker, scores, True)})) as reader:
        threading.Thread(target=feed, daemon=True).start()
        while len(seen) < seconds * SERIES:
            values, now = reader.read(60, 10_000)[0].values, time.perf_counter()
            seen |= {(row["series"], row["time"]): now for row in map(json.loads, values)}
    return [1_000 * (seen[key] - sent[key]) for key in seen]


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def latency(broker, folder):
    table = []
    for client in CLIENTS:
        pipeline = Pipeline(broker, folder, client, partitions=4)
        broker.create(pipeline.topics["scores"])
        pipeline.send(rows(SERIES, 1))
        with Worker(scoring(pipeline)) as worker:
            pipeline.reaches(SERIES)
            median, p99 = np.percentile(delays(pipeline), [50, 99])
            time.sleep(2)
            before = cpu_seconds(worker.process)
            time.sleep(5)
            idle = (cpu_seconds(worker.process) - before) / 5
        table.append((client, f"{median:.0f} ms", f"{p99:.0f} ms", f"{idle:.1%}"))
    report("From input to committed score", ["Client", "Median", "p99", "Idle CPU"], table)


def shared_rate(broker, folder, count):
    """The workers are paused while the input is written, so that they all start on a backlog."""
    pipeline = Pipeline(broker, folder, partitions=4)
    scores, config = broker.create(pipeline.topics["scores"]), scoring(pipeline)
    with ExitStack() as stack:
        workers = [stack.enter_context(Worker(config)) for _ in range(count)]
        wait_for(lambda: all(len(each.partitions) == 4 // count for each in workers), 120)
        with ExitStack() as paused:
            for worker in workers:
                paused.enter_context(worker.paused())
            pipeline.send(rows(SERIES, 2 * COMMIT_EVERY // SERIES))
        return rate(broker, scores, 2 * COMMIT_EVERY)


def many_series_rate(broker, folder, series=100_000, days=10):
    pipeline = Pipeline(broker, folder, "confluent", partitions=1)
    pipeline.send(rows(series, days))
    scores = broker.create(pipeline.topics["scores"])
    with Worker(scoring(pipeline, SEASONAL)):
        return rate(broker, scores, series * days)


def handover(broker, folder, client, series=100_000):
    pipeline = Pipeline(broker, folder, client, partitions=1)
    pipeline.send(rows(series, 1))
    config = scoring(pipeline, SEASONAL)
    with Worker(config) as first:
        pipeline.reaches(series)
        with Worker(config) as second:
            second.says("joining")
            time.sleep(3)
            holder = wait_for(lambda: next((w for w in (first, second) if w.partitions), None), 60)
            began = time.perf_counter()
            holder.terminate()
            pipeline.send(rows(1, 1, first=1))
            pipeline.reaches(series + 1)
            return time.perf_counter() - began


def workers(broker, folder):
    one, two = (shared_rate(broker, folder, count) for count in (1, 2))
    many = many_series_rate(broker, folder)
    table = [
        ("One kafka-python worker on four partitions", f"{one:,.0f} messages a second"),
        ("Two workers sharing them", f"{two:,.0f} messages a second ({two / one:.2f}x)"),
        ("One confluent worker on 100,000 series", f"{many:,.0f} messages a second"),
    ]
    for client in CLIENTS:
        table.append(
            (f"Handing over 100,000 series, {client}", f"{handover(broker, folder, client):.1f} s")
        )
    report(
        f"Workers in one group, on {os.cpu_count()} cores shared with the broker",
        ["Work", "Result"],
        table,
    )


def state(broker, folder, series=20, warm_up=400, days=200):
    table = []
    for model in (SMOOTHER, SEASONAL, "auto"):
        pipeline = Pipeline(broker, folder, "confluent", partitions=1)
        broker.create(pipeline.state, cleanup_policy="compact", min_compaction_lag_ms="3600000")
        pipeline.send(rows(series, warm_up))
        drain(scoring(pipeline, model))
        start = written(broker, pipeline.state, committed=True)
        pipeline.send(rows(series, days, first=warm_up))
        drain(scoring(pipeline, model, batch=series, linger=0))
        later = [each for each in broker.messages(pipeline.state) if each.offset() >= start]
        size = sum(len(each.key()) + len(each.value() or b"") for each in later)
        table.append((f"`{model}`", f"{size / (series * days):,.0f}"))
    report("State-topic bytes for each observation", ["Model", "Bytes"], table)


def main():
    parts = {"rate": rates, "latency": latency, "workers": workers, "state": state}
    for name in sys.argv[1:] or parts:
        jvm = {} if EXTERNAL else {"jvm": FAST_JVM}
        with (
            tempfile.TemporaryDirectory() as folder,
            Broker(Path(folder, "kafka"), **jvm) as broker,
        ):
            parts[name](broker, Path(folder))


if __name__ == "__main__":
    main()
