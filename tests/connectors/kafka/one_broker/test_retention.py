"""What a broker removes by itself: compacted messages and markers, and idle producers' ids."""

import random
import time
from contextlib import closing

import kafka
import pytest

from stream_fc.config import load_config
from stream_fc.connectors.kafka import state_topic
from stream_fc.connectors.kafka.connect import connect
from stream_fc.connectors.kafka.options import Connection
from stream_fc.connectors.kafka.topics import read_span
from stream_fc.state.store import Changes
from tests.support.broker import CLIENTS, Broker, unique
from tests.support.waiting import wait_for
from tests.support.workers import Pipeline, Worker, drain, feed, undisturbed

ROWS = feed()
EAGER = {
    "cleanup_policy": "compact",
    "segment_ms": "100",
    "min_cleanable_dirty_ratio": "0.01",
    "delete_retention_ms": "100",
}


def test_kills_while_the_state_topic_is_compacted_change_nothing(pipeline):
    broker, rng = pipeline.broker, random.Random(4)
    # A marker must outlast any restore, so markers are kept for as long as usual.
    broker.create(pipeline.state, 3, **EAGER | {"delete_retention_ms": "86400000"})
    config = pipeline.config(run={"batch": 15, "linger": 0})
    instances, first_positions = set(), set()

    def positions():
        found = broker.messages(pipeline.state)
        return {(each.partition(), each.offset()) for each in found if each.key() == b"p"}

    for start in range(0, len(ROWS), 90):
        pipeline.send(ROWS[start : start + 90])
        with Worker(config) as worker:
            worker.says("reading partition")
            pipeline.reaches(start + 1)
            instances.add(worker.instance)
            time.sleep(rng.uniform(0, 0.5))
        first_positions = first_positions or positions()
    wait_for(lambda: not first_positions <= positions())
    drain(pipeline.config())
    assert pipeline.results() == undisturbed(ROWS)
    assert len(instances) == 1


def test_a_marker_that_compaction_has_emptied_is_passed_over(broker, client):
    topic, upstream = broker.create(unique("markers"), **EAGER), broker.transactional_producer()
    upstream.begin_transaction()
    broker.send(topic, [b"replaced"], producer=upstream)
    upstream.commit_transaction(60)
    # The cleaner takes a pass for the message, one to date its marker and one to empty it.
    for _ in range(5):
        time.sleep(0.2)
        broker.send(topic, [b"latest"])
        wait_for(lambda: len(broker.messages(topic)) <= 2)
    with closing(
        connect(Connection.checked({"servers": broker.servers, "client": client}))
    ) as link:
        read = [v for fetched in read_span(link, topic, 0, 0, 7) for v in fetched.values]
    assert set(read) == {b"latest"}


def test_state_read_beside_a_worker_misses_no_entry_that_compaction_overtakes(single, monkeypatch):
    broker = single.broker
    broker.create(single.state, **EAGER)
    source = load_config(single.config()).source
    with source.build().share(single.state) as worker, source.build().share(single.state) as reader:
        worker.claim(0)
        worker.commit({0: Changes([(b"a", b"old"), (b"b", b"kept")], (), {})})
        broker.settle([single.state])

        def old_entry_is_gone():
            time.sleep(0.2)
            worker.commit({0: Changes([(b"a", b"new")], (), {})})
            return not any(each.value().endswith(b"old") for each in broker.messages(single.state))

        def overtaken(*span):
            monkeypatch.undo()
            wait_for(old_entry_is_gone)
            return read_span(*span)

        monkeypatch.setattr(state_topic, "read_span", overtaken)
        assert dict(reader.load(0).engine) == {b"a": b"new", b"b": b"kept"}


@pytest.mark.timeout(600)
def test_workers_idle_past_the_expiry_of_their_ids_go_on(java, tmp_path):
    brief = {
        "transactional.id.expiration.ms": 3_000,
        "transaction.remove.expired.transaction.cleanup.interval.ms": 500,
        "producer.id.expiration.ms": 3_000,
        "producer.id.expiration.check.interval.ms": 500,
    }
    with Broker(tmp_path / "broker", settings=brief) as broker:
        pipelines = [Pipeline(broker, tmp_path, client, partitions=1) for client in CLIENTS]
        with (
            Worker(pipelines[0].config()) as first,
            Worker(pipelines[1].config()) as second,
            closing(kafka.KafkaAdminClient(bootstrap_servers=broker.servers)) as admin,
        ):
            for pipeline in pipelines:
                pipeline.send(ROWS[:200])
                pipeline.reaches(200)
            wait_for(lambda: not any(admin.list_transactions().values()), interval=0.5)
            for pipeline in pipelines:
                pipeline.send(ROWS[200:])
                pipeline.reaches(len(ROWS))
            assert (first.terminate(), second.terminate()) == (0, 0)
        for pipeline in pipelines:
            assert pipeline.results() == undisturbed(ROWS)
