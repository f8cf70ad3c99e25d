import json
import re
import signal
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import confluent_kafka as rd
import pytest

from stream_fc.config import load_config
from stream_fc.connectors.kafka.connect import connect
from stream_fc.connectors.kafka.options import Connection
from stream_fc.connectors.kafka.partitioners import partition_of
from stream_fc.errors import InputError
from tests.support.broker import unique
from tests.support.waiting import wait_for
from tests.support.workers import (
    SETTINGS,
    Pipeline,
    Worker,
    by_series,
    day,
    feed,
    read_jsonl,
    run_here,
    running,
    undisturbed,
)

ROWS = feed(days=30)


def test_bad_messages_go_to_rejects_with_position_and_reason_and_offsets_advance(single):
    good = [{"series": "a", "time": day(n), "value": 1} for n in range(2)]
    single.send([good[0], b"\xff\xfe", good[1] | {"value": "abc"}, None, good[1]])
    run_here(single.config())
    assert [row["time"] for row in single.rows("scores")] == [day(0), day(1)]
    rejects = single.rows("rejects")
    assert [(row["source"], row["position"]) for row in rejects] == [
        (f"{single.topic}[0]", offset) for offset in (1, 2, 3)
    ]
    assert len({row["reason"] for row in rejects}) == 3
    assert single.reaches(5) == 5


def test_every_codec_is_read_and_aborted_input_is_not(single):
    link = single.broker.settings | {"enable.idempotence": True}
    for number, codec in enumerate(["gzip", "snappy", "lz4", "zstd"]):
        producer = rd.Producer(link | {"compression.type": codec, "linger.ms": 200})
        single.broker.send(single.topic, ROWS[number * 30 :][:30], producer=producer)
    producer = single.broker.transactional_producer()
    wrong = [row | {"value": 999} for row in ROWS[120:]]
    for rows, end in [
        (ROWS[120:], producer.commit_transaction),
        (wrong, producer.abort_transaction),
    ]:
        producer.begin_transaction()
        single.broker.send(single.topic, rows, producer=producer)
        end(30)
    run_here(single.config({"compression": "zstd"}))
    assert single.results() == undisturbed(ROWS)


def test_the_key_the_timestamp_and_a_nested_field_can_be_read(single):
    then = datetime.now(UTC) - timedelta(days=2)
    stamp = int(then.timestamp() * 1000)
    single.broker.producer.produce(single.topic, '{"beds": {"used": 7}}', "icu", timestamp=stamp)
    single.broker.producer.flush(30)
    fields = {"key": "$key", "time": "$timestamp", "value": "beds.used", "every": "1d"}
    run_here(single.config(input=fields))
    (score,) = single.rows("scores")
    assert (score["series"], score["time"], score["value"]) == ("icu", str(then.date()), 7)


def test_sqlite_state_gives_files_exactly_once_and_kafka_at_least_once(pipeline, tmp_path):
    files = {"type": "file", "path": "out", "format": "jsonl"}
    sinks = [files, pipeline.link | {"topics": pipeline.topics}]
    config = pipeline.config(state={"path": "state"}, sinks=sinks)
    pipeline.send(ROWS)
    fault = ("stream_fc.state.sqlite:SQLiteStore.commit", "after", "kill", 3)
    with Worker(config, fault=fault) as worker:
        assert worker.wait() == -signal.SIGKILL
        assert "sink kafka: at least once" in worker.log
    run_here(config)
    expected = undisturbed(ROWS)
    assert by_series(read_jsonl(tmp_path / "out", "scores")) == expected["scores"]
    distinct = dict.fromkeys(map(json.dumps, pipeline.rows("scores")))
    assert by_series(map(json.loads, distinct)) == expected["scores"]
    assert pipeline.reaches(len(ROWS)) == len(ROWS)


def test_a_log_that_starts_past_the_checkpoint_stops_or_leaves_the_span_missing(single):
    events = [{"series": "a", "time": day(n // 5), "value": 1} for n in range(101)]
    counted = SETTINGS["input"] | {"aggregate": "sum"}
    single.send(events[:50])
    run_here(single.config(input=counted))
    single.send(events[50:])
    single.broker.truncate(single.topic, 75)
    with pytest.raises(InputError, match=r"at offset 50, but the partition now starts at 75"):
        run_here(single.config(input=counted))
    run_here(single.config({"on_loss": "skip"}, input=counted))
    values = {row["time"]: row["value"] for row in single.rows("scores")}
    assert [values[day(n)] for n in range(10, 15)] == [None] * 5
    assert [values[day(n)] for n in (8, 16, 19)] == [5, 5, 5]


def test_a_topic_created_again_stops_the_daemon_or_is_read_from_its_start(single):
    rows = [{"series": "a", "time": day(n), "value": n} for n in range(250)]
    single.send(rows[:100])
    run_here(single.config())
    single.broker.delete(single.topic)
    single.broker.create(single.topic)
    single.send(rows[100:])
    with pytest.raises(InputError, match="offset 100, but the topic was deleted and created again"):
        run_here(single.config())
    run_here(single.config({"on_loss": "skip"}))
    assert [row["value"] for row in single.rows("scores")] == list(range(250))


def test_a_topic_created_again_under_a_running_daemon_loses_no_row(single):
    rows = [{"series": "a", "time": day(n), "value": n} for n in range(250)]
    single.send(rows[:100])
    with Worker(single.config({"on_loss": "skip"})) as worker:
        single.reaches(100)
        with worker.paused():
            single.broker.delete(single.topic)
            single.broker.create(single.topic)
            single.send(rows[100:])
            time.sleep(3)
        worker.says("deleted and created again")
        wait_for(lambda: len(single.rows("scores")) >= 250)
    assert [row["value"] for row in single.rows("scores")] == list(range(250))


def test_a_copy_of_the_topic_is_accepted_by_its_id(single):
    single.send(ROWS[:50])
    run_here(single.config())
    single.broker.delete(single.topic)
    single.broker.create(single.topic)
    single.send(ROWS)
    with pytest.raises(InputError) as refusal:
        run_here(single.config())
    named = re.search(r'source.topic_id = "([\w-]{22})"', str(refusal.value))[1]
    run_here(single.config({"topic_id": named}))
    run_here(single.config())
    assert single.results() == undisturbed(ROWS)


def test_a_reader_waiting_at_the_end_stands_at_the_next_offset(single):
    options = Connection.checked({"servers": single.broker.servers, "client": single.client})
    with closing(connect(options)) as link, closing(link.reader(single.topic, {0: 0})) as reader:
        for sent, row in enumerate(ROWS[:2], 1):
            single.send([row])
            wait_for(lambda: reader.read(0.1, 10))
            assert reader.read(1.5, 10) == {}
            assert reader.positions() == {0: sent}


def test_a_reader_that_falls_silent_is_replaced(single, monkeypatch, caplog):
    single.send(ROWS[:5])
    with closing(load_config(single.config({"timeout": "1s"})).source.build()) as source:
        source.seek(0, None)
        wait_for(lambda: any(batch.messages for batch in source.poll(0.1, 1)))
        monkeypatch.setattr(source._reader, "read", lambda timeout, limit: {})
        (batch,) = wait_for(lambda: source.poll(0.1, 10))
    assert batch.messages.positions[0] == 1
    assert "has messages that are not arriving" in caplog.text


def test_a_backlog_raises_no_alert_and_a_busy_topic_that_falls_silent_has_stalled(single):
    end = datetime.now(UTC).replace(microsecond=0)
    times = [end - timedelta(seconds=n / 10) for n in range(600, 0, -1)]
    single.send([{"series": "door", "time": each.isoformat(), "value": 1} for each in times])
    counted = SETTINGS["input"] | {"every": "1s", "aggregate": "count", "grace": "1s"}
    with running(single.config(input=counted, alerts={"detectors": ["silence(duration=2)"]})):
        (alert, *_) = wait_for(lambda: single.rows("alerts"))
    assert [row["value"] for row in single.rows("scores")] == [10] * 60
    assert (alert["series"], alert["detector"]) == ("(feed)", "stalled_feed")


def test_a_changed_partition_count_stops_the_daemon_until_it_is_accepted(pipeline):
    pipeline.send(ROWS[:60])
    message = "has 4 partitions, but the state was made with 3"
    with running(pipeline.config()) as daemon:
        pipeline.reaches(60)
        pipeline.broker.grow(pipeline.topic, 4)
        assert message in str(daemon.exception(60))
    with pytest.raises(InputError, match=message):
        run_here(pipeline.config())
    run_here(pipeline.config({"partitions": 4}))
    run_here(pipeline.config())


def test_a_series_on_two_partitions_of_one_worker_is_reported_once(pipeline, caplog):
    for partition in (0, 2):
        pipeline.send([{"series": "a", "time": day(n), "value": 1} for n in range(3)], partition)
    pipeline.send([{"series": "b", "time": day(0), "value": 1}], 1)
    run_here(pipeline.config())
    (report,) = [line for line in caplog.messages if "is split" in line]
    assert "'a' arrives on partitions 0 and 2" in report


def test_a_series_on_the_partitions_of_two_workers_is_reported(broker, tmp_path, caplog):
    pipeline = Pipeline(broker, tmp_path, "confluent", partitions=2)
    caplog.set_level("INFO", "stream_fc")
    with running(pipeline.config()), running(pipeline.config()):
        wait_for(
            lambda: any("reading partition 1" in m or "released" in m for m in caplog.messages)
        )
        for partition in (0, 1):
            pipeline.send([{"series": "a", "time": day(0), "value": 1}], partition)
        wait_for(lambda: "'a' arrives on partitions 0 and 1" in caplog.text)


def test_history_is_primed_on_the_partition_where_each_series_arrives(pipeline, tmp_path):
    rows = feed(days=30, corrections=False)
    history, live = rows[:120], rows[120:]
    (tmp_path / "history.jsonl").write_text("\n".join(map(json.dumps, history)))
    config = pipeline.config(prime={"path": "history.jsonl"})
    # One series is seen where its name does not hash; the others are not seen before priming.
    astray = (partition_of(b"ward 0", 3, "murmur2") + 1) % 3
    pipeline.send([row for row in live if row["series"] == "ward 0"], astray)
    run_here(config)
    pipeline.send([row for row in live if row["series"] != "ward 0"])
    run_here(config)
    whole, primed = undisturbed(history + live)["scores"], undisturbed(history)["scores"]
    assert pipeline.results()["scores"] == {s: whole[s][len(primed[s]) :] for s in whole}


@pytest.mark.parametrize("partitioner", ["murmur2", "crc32"])
def test_names_hash_as_producers_place_them(broker, partitioner):
    topic = broker.create(unique("keys"), 5)
    name = {"murmur2": "murmur2_random", "crc32": "consistent_random"}[partitioner]
    producer = rd.Producer({"bootstrap.servers": broker.servers, "partitioner": name})
    broker.send(topic, [{"series": f"wärd {n}"} for n in range(40)], producer=producer)
    placed = {message.key(): message.partition() for message in broker.messages(topic)}
    assert len(placed) == 40
    assert placed == {key: partition_of(key, 5, partitioner) for key in placed}


def test_starting_at_the_latest_skips_the_backlog_only_once(single):
    single.send(ROWS[:50])
    run_here(single.config({"start": "latest"}))
    single.send(ROWS[50:])
    run_here(single.config({"start": "latest"}))
    assert single.results()["scores"] == undisturbed(ROWS[50:])["scores"]


def test_state_made_from_another_topic_is_refused(single):
    run_here(single.config())
    with pytest.raises(InputError, match=f"the state was made from {single.topic}"):
        run_here(single.config({"topic": single.broker.create(unique("other"))}))
