import random
import signal

import pytest

from stream_fc.config import load_config
from stream_fc.connectors.kafka.state_messages import PART_BYTES, StateMessages
from stream_fc.errors import InputError
from stream_fc.plugins.shared_store import ClaimLostError
from stream_fc.state.store import Changes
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
        assert dict(second.load(1).engine) == {b"a": b"small", b"b": b""}
    kept = {message.key(): message.value() for message in pipeline.broker.messages(pipeline.state)}
    assert {key for key, value in kept.items() if value is not None} == {b"ea", b"eb", b"p"}


def test_an_entry_with_a_part_missing_is_refused():
    messages = list(StateMessages("here").encode(Changes([(b"a", bytes(2 * PART_BYTES))], (), {})))
    del messages[1]
    with pytest.raises(InputError, match="part 1 of the entry"):
        StateMessages("here").decode(messages)


def test_a_claim_fences_one_partition_and_the_others_still_commit(pipeline):
    with store(pipeline) as stale, store(pipeline) as fresh:
        for partition in (0, 1):
            stale.claim(partition)
        fresh.claim(0)
        with pytest.raises(ClaimLostError) as lost:
            stale.commit({n: Changes([(b"a", b"stale")], (), {}) for n in (0, 1)})
        assert lost.value.partitions == {0}
        assert [list(fresh.load(n).engine) for n in (0, 1)] == [[], [(b"a", b"stale")]]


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
