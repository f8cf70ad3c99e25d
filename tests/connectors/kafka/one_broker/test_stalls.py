"""Faults that hold a pipeline up for a while. benchmarks/kafka_stalls.py measures for how long."""

import re
import signal
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from stream_fc.config import load_config
from stream_fc.connectors.kafka.claim import SHORT_TIMEOUT_MS
from tests.support.broker import unique
from tests.support.kafka_faults import SteadyFeed, set_quota
from tests.support.waiting import wait_for
from tests.support.workers import SETTINGS, Worker, drain, feed, undisturbed

ROWS = feed(days=30)
STORE = "stream_fc.connectors.kafka.state_topic:StateTopic"


def events(start, seconds):
    """Ten a second."""
    times = (start + timedelta(seconds=n / 10) for n in range(10 * seconds))
    return [{"series": "door", "time": each.isoformat(), "value": 1} for each in times]


def test_messages_behind_an_open_transaction_are_lag_and_hold_the_clock_back(single):
    upstream = single.broker.transactional_producer()
    with closing(load_config(single.config()).source.build()) as source:

        def progress():
            source.assignment()
            source.poll(0.1, 100)
            return source.standing(0)

        source.seek(0, None)
        wait_for(lambda: progress().caught_up)
        upstream.begin_transaction()
        single.broker.send(single.topic, ROWS[:3], producer=upstream)
        opened = datetime.now(UTC)
        single.send(ROWS[3:10])
        assert wait_for(lambda: (now := progress()).lag == 10 and now).caught_up < opened
        upstream.abort_transaction(60)
        assert wait_for(lambda: (now := progress()).caught_up > opened and now).lag == 0


def test_an_open_upstream_transaction_costs_no_event_and_is_named_in_the_log(single):
    seconds = 30
    rows = events(datetime.now(UTC).replace(microsecond=0) - timedelta(seconds=seconds), seconds)
    counted = SETTINGS["input"] | {"every": "1s", "aggregate": "count", "grace": "1s", "revise": 2}
    upstream = single.broker.transactional_producer()
    single.send(rows[:100])
    upstream.begin_transaction()
    single.broker.send(single.topic, rows[100:110], producer=upstream)
    single.send(rows[110:])
    with Worker(single.config(input=counted)) as worker:
        worker.says(r"an upstream transaction has been open for \d+ s in \S+ at offset 100")
        upstream.commit_transaction(60)
        worker.says("the open transaction in")
        single.reaches(len(rows))
        scores = wait_for(lambda: len(found := single.rows("scores")) >= 25 and found)
    assert [(row["value"], row["revision"]) for row in scores[:25]] == [(10, 0)] * 25
    assert single.rows("rejects") == []


def test_a_quota_slows_output_with_the_cause_in_the_log(single):
    name = unique("limited")
    key = "client.id" if single.client == "confluent" else "client_id"
    set_quota(single.broker, name, 8_000.0)
    with Worker(single.config({"properties": {key: name}})) as worker, SteadyFeed(single) as steady:
        worker.says("a Kafka quota is exceeded")
        set_quota(single.broker, name, None)
        expected = steady.finish()
        assert worker.terminate() == 0
    assert single.results() == expected


def test_the_broker_aborts_the_transaction_of_a_sole_worker_that_was_killed(single):
    single.send(ROWS)
    config, scores = single.config(), single.topics["scores"]
    flush = single.writer_method("flush")
    drain(config, -signal.SIGKILL, fault=(flush, "after", "kill", 3))
    single.broker.send(scores, [b"another producer's"])

    def values(isolation="read_committed"):
        return [message.value() for message in single.broker.messages(scores, isolation)]

    # Waiting gives up long before the ten minutes that a large transaction is allowed.
    wait_for(lambda: b"another producer's" in values(), 150, interval=1)
    assert len(values()) < len(values("read_uncommitted"))


def test_a_step_that_outlasts_the_transaction_timeout_still_commits(single):
    single.send(ROWS)
    with Worker(single.config(), fault=(f"{STORE}.carry", "after", "hold", 3)) as worker:
        worker.says("injected")
        # The broker looks for expired transactions every 10 s.
        time.sleep(SHORT_TIMEOUT_MS / 1000 + 12)
        before = worker.log
        worker.process.send_signal(signal.SIGUSR1)
        single.reaches(len(ROWS))
        assert "released partition" not in worker.log.removeprefix(before)
    assert single.results() == undisturbed(ROWS)


@pytest.mark.parametrize("step", [("carry", "before", 30), ("commit", "before", 12)])
def test_a_worker_paused_past_its_session_does_not_fence_its_successor(pipeline, step):
    method, moment, call = step
    config = pipeline.config({"session": "10s"})
    with (
        SteadyFeed(pipeline) as steady,
        Worker(config, fault=(f"{STORE}.{method}", moment, "pause", call)) as paused,
    ):
        paused.says("injected")
        with Worker(config) as successor:
            wait_for(lambda: len(successor.partitions) == 3, 120)
            steady.flows()
            before = paused.log
            with successor.paused():
                # While the successor cannot rejoin, the group can give the other nothing.
                paused.process.send_signal(signal.SIGCONT)
                time.sleep(3)
                assert not re.search("reading partition", paused.log.removeprefix(before))
            wait_for(lambda: paused.partitions and successor.partitions, 120)
            expected = steady.finish()
            assert (paused.terminate(), successor.terminate()) == (0, 0)
    assert pipeline.results() == expected
