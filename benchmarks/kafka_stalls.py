"""How long each fault stops output, on Apache Kafka with its default timeouts.

A feed of 24 messages a second goes through a pipeline of each client at once. A stall is the
longest gap that a read_committed consumer sees on any of the three partitions of the scores topic.
Where brokers fail, a bare transactional loop goes through the same fault, to show the cluster's
own share. Every pipeline's output is compared with that of one undisturbed run.

Name faults (restart, kill, freeze, replicas, pause, crash, upstream, quota) to run only those.
"""

import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from itertools import pairwise
from pathlib import Path

from benchmarks.support import ROOT, report
from tests.support import kafka_faults
from tests.support.broker import CLIENTS, Broker, unique
from tests.support.kafka_faults import SteadyFeed
from tests.support.waiting import wait_for
from tests.support.workers import Pipeline, Worker

PARTITIONS = 3
SESSION_SECONDS = 30
HELD_SECONDS = 20
CALM_SECONDS = 5
OTHERS = {"series": "another producer's"}


class Gaps:
    """Notes when each partition of a topic gives a committed message."""

    def __init__(self, broker, topic):
        self._consumer = broker.consumer(topic, PARTITIONS, {"fetch.wait.max.ms": 100})
        self._arrivals = [[] for _ in range(PARTITIONS)]
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def longest(self, began, ended):
        spans = ([began, *(t for t in own if began < t < ended), ended] for own in self._arrivals)
        return max(later - earlier for span in spans for earlier, later in pairwise(span))

    def close(self):
        self._closing.set()
        self._thread.join()
        self._consumer.close()

    def _watch(self):
        while not self._closing.is_set():
            message = self._consumer.poll(0.1)
            if message is not None and not message.error():
                self._arrivals[message.partition()].append(time.monotonic())


class Trial:
    """A pipeline of each client under the feed, and the stalls that `measuring` has found."""

    def __init__(self, broker, folder, stack):
        self.broker, self.stack, self.stalls = broker, stack, {}
        self.pipelines = [Pipeline(broker, folder, client, PARTITIONS) for client in CLIENTS]
        self.feed = stack.enter_context(SteadyFeed(*self.pipelines))
        self._gaps = {}
        for pipeline in self.pipelines:
            self._watch(pipeline.client, pipeline.topics["scores"])

    def start_workers(self, fault=lambda pipeline: (), source=lambda pipeline: {}):
        return [
            self.stack.enter_context(Worker(each.config(source(each), run={}), fault=fault(each)))
            for each in self.pipelines
        ]

    def start_bare_loop(self):
        target = unique("bare")
        self._watch("bare", target)
        peer = ["benchmarks.kafka_peers", "transactional", self.broker.servers]
        command = [sys.executable, "-m", *peer, self.pipelines[0].topic, target, target]
        self.stack.callback(self.stack.enter_context(subprocess.Popen(command, cwd=ROOT)).kill)

    @contextmanager
    def measuring(self):
        self.feed.flows()
        time.sleep(CALM_SECONDS)
        began = time.monotonic()
        yield
        self.feed.flows()
        time.sleep(CALM_SECONDS)
        self.note_stalls(began)

    def note_stalls(self, began):
        self.stalls = {n: gaps.longest(began, time.monotonic()) for n, gaps in self._gaps.items()}

    def is_exact(self):
        expected = self.feed.finish()
        found = [pipeline.results() for pipeline in self.pipelines]
        for results in found:
            results["scores"].pop(OTHERS["series"], None)
        return found == [expected] * len(found)

    def _watch(self, name, topic):
        self.broker.create(topic, PARTITIONS)
        self._gaps[name] = self.stack.enter_context(closing(Gaps(self.broker, topic)))


def in_turn(trial, fault, nodes):
    trial.start_workers()
    trial.start_bare_loop()
    with trial.measuring():
        for node in nodes:
            fault(trial.broker, node)
            time.sleep(CALM_SECONDS)


def restart(trial):
    """Three brokers restarted in turn, twice"""
    in_turn(trial, kafka_faults.restart, [0, 1, 2] * 2)


def kill(trial):
    """Each of three brokers killed for 12 s"""
    in_turn(trial, kafka_faults.kill, [0, 1, 2])


def freeze(trial):
    """One of three brokers silent for 60 s, with its connections open"""
    in_turn(trial, kafka_faults.freeze, [1])


def replicas(trial):
    """Too few in-sync replicas for 20 s"""
    trial.start_workers()
    topics = [pipeline.topics["scores"] for pipeline in trial.pipelines]
    trial.feed.flows()
    trial.broker.kafka.stop(1)
    with trial.measuring():
        for minimum, seconds in [("3", HELD_SECONDS), ("2", 0)]:
            for topic in topics:
                trial.broker.configure(topic, "min.insync.replicas", minimum)
            time.sleep(seconds)


def pause(trial):
    """One of two workers paused for 45 s, with a session of 30 s"""
    first, second = trial.start_workers(), trial.start_workers()
    wait_for(lambda: all(0 < len(each.partitions) < PARTITIONS for each in first + second), 120)
    with trial.measuring():
        with first[0].paused(), first[1].paused():
            time.sleep(1.5 * SESSION_SECONDS)
        time.sleep(2 * CALM_SECONDS)


def crash(trial):
    """The only worker killed inside a transaction, for another producer's messages"""
    workers = trial.start_workers(lambda each: (each.writer_method("flush"), "after", "kill", 240))
    topics = [pipeline.topics["scores"] for pipeline in trial.pipelines]
    trial.feed.flows()
    began = time.monotonic()
    deadline = None
    while deadline is None or time.monotonic() < deadline:
        for topic in topics:
            for partition in range(PARTITIONS):
                trial.broker.send(topic, [OTHERS], partition)
        time.sleep(0.1)
        if deadline is None and all(each.process.poll() is not None for each in workers):
            deadline = time.monotonic() + 70
    trial.note_stalls(began)
    trial.start_workers()


def upstream(trial):
    """An upstream transaction open for 20 s"""
    trial.start_workers()
    producer = trial.broker.transactional_producer()
    with trial.measuring():
        producer.begin_transaction()
        for pipeline in trial.pipelines:
            trial.broker.send(pipeline.topic, [b"aborted"], 0, producer)
        time.sleep(HELD_SECONDS)
        producer.abort_transaction(60)


def quota(trial):
    """A quota of 10 kB a second for 20 s"""

    def named(pipeline):
        key = "client.id" if pipeline.client == "confluent" else "client_id"
        return {"properties": {key: pipeline.topic}}

    trial.start_workers(source=named)
    with trial.measuring():
        for limit, seconds in [(10_000.0, HELD_SECONDS), (None, 0)]:
            for pipeline in trial.pipelines:
                kafka_faults.set_quota(trial.broker, pipeline.topic, limit)
            time.sleep(seconds)


def rows(faults):
    for fault in faults:
        nodes = 3 if fault in (restart, kill, freeze, replicas) else 1
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            broker = stack.enter_context(Broker(Path(folder, "kafka"), nodes=nodes))
            trial = Trial(broker, Path(folder), stack)
            fault(trial)
            stalls = (trial.stalls.get(name) for name in (*CLIENTS, "bare"))
            exact = "Yes" if trial.is_exact() else "NO"
        yield fault.__doc__, *("" if each is None else f"{each:.1f} s" for each in stalls), exact


def main():
    faults = (restart, kill, freeze, replicas, pause, crash, upstream, quota)
    known = {each.__name__: each for each in faults}
    header = ["Fault", *CLIENTS, "Bare loop", "Exact output"]
    report("The longest gap in output", header, rows(known[name] for name in sys.argv[1:] or known))


if __name__ == "__main__":
    main()
