import random
import signal
from contextlib import closing

import kafka
import pytest

from stream_fc.config import load_config
from stream_fc.connectors.kafka import state_topic, topics
from stream_fc.errors import InputError
from stream_fc.plugins.shared_store import ClaimLostError
from stream_fc.state.store import Changes
from tests.support.kafka_faults import SteadyFeed
from tests.support.receiver import receiving
from tests.support.workers import Pipeline, Worker, feed, run_here, undisturbed

ROWS = feed(days=50)


def store(pipeline):
    return load_config(pipeline.config()).source.build().share(pipeline.state)


def test_entries_larger_than_a_message_are_split_and_their_parts_deleted(pipeline):
    large = random.Random(0).randbytes(3_000_000)
    with store(pipeline) as first:
        first.claim(1)
        first.commit({1: Changes([(b"a", large), (b"b", b"")], [(b"1", large)], {})})
    with store(pipeline) as second:
        checkpoint = second.claim(1)
        assert dict(checkpoint.engine) == {b"a": large, b"b": b""}
        assert checkpoint.outbox == [(b"1", large)]
        second.commit({1: Changes([(b"a", b"small")], [(b"1", None)])})
        pipeline.broker.settle([pipeline.state])
        assert dict(second.load(1).engine) == {b"a": b"small", b"b": b""}
    kept = {message.key(): message.value() for message in pipeline.broker.messages(pipeline.state)}
    assert {key for key, value in kept.items() if value is not None} == {b"ea", b"eb", b"p"}


def test_a_claim_fences_one_partition_and_the_others_still_commit(pipeline):
    with store(pipeline) as stale, store(pipeline) as fresh:
        for partition in (0, 1):
            stale.claim(partition)
        fresh.claim(0)
        with pytest.raises(ClaimLostError) as lost:
            stale.commit({n: Changes([(b"a", b"stale")], (), {}) for n in (0, 1)})
        assert lost.value.partitions == {0}
        pipeline.broker.settle([pipeline.state])
        assert [list(fresh.load(n).engine) for n in (0, 1)] == [[], [(b"a", b"stale")]]


def transaction_timeout(pipeline):
    name = f"stream-fc.{pipeline.state}.0"
    with closing(kafka.KafkaAdminClient(bootstrap_servers=pipeline.broker.servers)) as admin:
        return admin.describe_transactions([name])[name].transaction_timeout_ms


def test_only_a_large_commit_gets_the_long_transaction_timeout(single):
    large = bytes(2_000_000)
    with store(single) as worker:
        worker.claim(0)
        worker._capacity.bytes = 1_000_000
        worker.commit({0: Changes([(b"a", large)], (), {})})
        assert transaction_timeout(single) == 600_000
        worker.commit({0: Changes([(b"b", b"small")], (), {})})
        assert transaction_timeout(single) == 45_000
        assert dict(worker.claim(0).engine) == {b"a": large, b"b": b"small"}


def test_a_worker_overtaken_while_it_changes_its_timeout_commits_nothing(single, monkeypatch):
    with store(single) as stale, store(single) as fresh:
        stale.claim(0)
        stale._capacity.bytes, start_writer = 0, stale._client.writer

        def overtaken(transactional):
            fresh.claim(0)
            fresh.commit({0: Changes([(b"a", b"fresh")], (), {})})
            return start_writer(transactional)

        monkeypatch.setattr(stale._client, "writer", overtaken)
        with pytest.raises(ClaimLostError, match="another worker has written"):
            stale.commit({0: Changes([(b"a", b"stale")], (), {})})
        assert dict(fresh.claim(0).engine) == {b"a": b"fresh"}


def test_output_too_large_to_hold_is_sent_as_it_comes(pipeline, monkeypatch):
    monkeypatch.setattr(state_topic, "_MAX_HELD_BYTES", 15_000)
    pipeline.send(ROWS)
    run_here(pipeline.config())
    assert pipeline.results() == undisturbed(ROWS)
    assert b"?" in {message.key() for message in pipeline.broker.messages(pipeline.state)}


def test_a_setting_that_the_cluster_refuses_is_left_out(single, monkeypatch):
    monkeypatch.setitem(topics._COMPACTED_CONFIGS[0], "segment.bytes", "1")
    run_here(single.config())
    config = single.broker.config(single.state)
    assert (config["cleanup.policy"], config["segment.ms"]) == ("compact", "3600000")


def test_a_state_topic_deleted_under_a_worker_stops_it(single):
    single.send(ROWS[:20])
    with Worker(single.config({"timeout": "3s"})) as worker:
        single.reaches(20)
        single.broker.delete(single.state)
        single.send(ROWS[20:])
        assert worker.wait() == 2
        assert f"{single.state} has been deleted" in worker.log
    assert single.results() == undisturbed(ROWS[:20])


def test_a_state_topic_created_again_under_a_worker_stops_it(single):
    with Worker(single.config({"timeout": "3s"})) as worker, SteadyFeed(single) as steady:
        steady.flows()
        with worker.paused():
            single.broker.delete(single.state)
            single.broker.create(single.state, cleanup_policy="compact")
        assert worker.wait() == 2
        assert f"{single.state} has been deleted" in worker.log


def test_a_state_topic_that_is_not_compacted_is_refused(pipeline):
    pipeline.broker.create(pipeline.state, 3)
    with pytest.raises(InputError, match=r"cleanup\.policy=delete"):
        run_here(pipeline.config())


@pytest.mark.parametrize("key", [b"p", b"esward 0", b"stranger"])
def test_a_damaged_state_topic_is_refused_and_left_as_it_is(broker, tmp_path, key):
    pipeline = Pipeline(broker, tmp_path, "confluent", partitions=1)
    pipeline.send(ROWS[:20])
    run_here(pipeline.config())
    broker.producer.produce(pipeline.state, b"\0\0\0\1 nonsense", key)
    broker.producer.flush(30)
    before = [(message.offset(), message.value()) for message in broker.messages(pipeline.state)]
    with pytest.raises(InputError, match="damaged"):
        run_here(pipeline.config())
    assert [(each.offset(), each.value()) for each in broker.messages(pipeline.state)] == before


def test_only_changed_series_are_written(broker, tmp_path):
    pipeline = Pipeline(broker, tmp_path, "confluent", partitions=1)
    pipeline.send(ROWS[:30])
    run_here(pipeline.config())
    last = broker.messages(pipeline.state)[-1].offset()
    pipeline.send([{"series": "ward 3", "time": "2024-01-09", "value": 40}])
    run_here(pipeline.config())
    keys = {each.key() for each in broker.messages(pipeline.state) if each.offset() > last}
    assert {key[2:] for key in keys if b"ward" in key} == {b"ward 3"}


def test_alerts_owed_to_a_webhook_pass_to_the_next_worker_in_the_state_topic(pipeline):
    pipeline.send(ROWS)
    with receiving() as receiver:
        config = pipeline.config(sinks=[{"type": "webhook", "url": receiver.url}])
        receiver.usual = 503
        with Worker(config) as worker:
            pipeline.reaches(len(ROWS))
            worker.process.send_signal(signal.SIGKILL)
        receiver.usual = 200
        run_here(config)
        run_here(config)
        delivered = sorted((alert["id"], alert["state"]) for alert in receiver.accepted())
    alerts = [alert for each in undisturbed(ROWS)["alerts"].values() for alert in each]
    assert delivered == sorted((alert["id"], alert["state"]) for alert in alerts)
    assert delivered


def test_a_sink_that_writes_to_the_input_or_the_state_is_refused(pipeline):
    pipeline.topics["scores"] = pipeline.state
    with pytest.raises(InputError, match="holds the state"):
        run_here(pipeline.config())
    pipeline.topics["scores"] = pipeline.topic
    with pytest.raises(InputError, match="holds the input"):
        run_here(pipeline.config(state={"path": "state"}))
