"""Each fault must end in the output of one undisturbed run: nothing lost, nothing twice."""

import random
import signal
import time
from contextlib import closing

import pytest

from stream_fc.connectors.kafka.connect import connect
from stream_fc.connectors.kafka.options import Connection
from tests.support.broker import Broker
from tests.support.waiting import wait_for
from tests.support.workers import Pipeline, Worker, drain, feed, undisturbed

ROWS = feed()
EXPECTED = undisturbed(ROWS)
STORE = "stream_fc.connectors.kafka.state_topic:StateTopic"


def writer(client):
    name = client.title().replace("-", "")
    return f"stream_fc.connectors.kafka.{client.replace('-', '_')}.writer:{name}Writer"


def commit_steps(client):
    """Every step of a transaction. The counts pass the commits made when partitions are claimed."""
    return [
        (f"{STORE}.claim", "after", 2),
        (f"{STORE}.carry", "after", 2),
        (f"{STORE}.commit", "before", 3),
        (f"{writer(client)}.flush", "before", 5),
        (f"{writer(client)}.flush", "after", 5),
        (f"{writer(client)}.commit", "after", 5),
    ]


def test_an_undisturbed_run_gives_the_engines_own_output_keyed_by_series(pipeline):
    pipeline.send(ROWS)
    assert "sink kafka: exactly once" in drain(pipeline.config())
    assert pipeline.results() == EXPECTED
    assert {row["state"] for row in pipeline.rows("alerts")} >= {"firing", "resolved"}
    assert any(row["revision"] for row in pipeline.rows("scores"))
    keys = {
        message.key().decode() for message in pipeline.broker.messages(pipeline.topics["scores"])
    }
    assert keys == EXPECTED["scores"].keys()
    assert pipeline.broker.group_offset(pipeline.group) == len(ROWS)


def test_a_kill_at_each_commit_step_changes_nothing(pipeline, client):
    pipeline.send(ROWS)
    config = pipeline.config()
    for target, moment, call in commit_steps(client):
        drain(config, -signal.SIGKILL, fault=(target, moment, "kill", call))
    drain(config)
    assert pipeline.results() == EXPECTED


@pytest.mark.parametrize("step", [("send", "after", 9), ("commit", "after", 5)])
def test_a_failed_or_unconfirmed_transaction_is_recovered_without_a_restart(pipeline, client, step):
    method, moment, call = step
    pipeline.send(ROWS)
    log = drain(
        pipeline.config(), fault=(f"{writer(client)}.{method}", moment, "unavailable", call)
    )
    assert "an injected failure; trying again" in log
    assert pipeline.results() == EXPECTED


def test_kills_at_random_moments_change_nothing_and_each_restart_keeps_its_place(pipeline):
    rng = random.Random(4)
    config = pipeline.config(run={"batch": 5, "linger": 0})
    instances = set()
    for start in range(0, len(ROWS), 130):
        pipeline.send(ROWS[start : start + 130])
        with Worker(config) as worker:
            worker.says("reading partition")
            instances.add(worker.instance)
            time.sleep(rng.uniform(0, 0.4))
    drain(config)
    assert len(instances) == 1
    assert pipeline.results() == EXPECTED


def test_workers_joining_leaving_and_dying_change_nothing(pipeline):
    config = pipeline.config(run={"batch": 5, "linger": 0})
    parts = iter([ROWS[start : start + 110] for start in range(0, len(ROWS), 110)])

    def share(*workers):
        def settled():
            held = [worker.partitions for worker in workers]
            return all(held) and sorted(n for each in held for n in each) == ["0", "1", "2"]

        pipeline.send(next(parts))
        wait_for(settled)

    with Worker(config) as first:
        share(first)
        with Worker(config) as second:
            share(first, second)
            assert first.terminate() == 0
            share(second)
            with Worker(config) as third:
                share(second, third)
                second.kill()
                pipeline.broker.expire(pipeline.group, second.instance)
                share(third)
                pipeline.send([row for part in parts for row in part])
                pipeline.reaches(len(ROWS))
                assert third.terminate() == 0
    assert pipeline.results() == EXPECTED


@pytest.mark.parametrize("step", [("carry", "before", 7), ("commit", "before", 4)])
def test_a_paused_worker_that_wakes_after_it_was_replaced_is_fenced(pipeline, step):
    method, moment, call = step
    config = pipeline.config()
    pipeline.send(ROWS[:300])
    with Worker(config, fault=(f"{STORE}.{method}", moment, "pause", call)) as paused:
        paused.says("injected")
        pipeline.broker.expire(pipeline.group, paused.instance)
        with Worker(config) as replacement:
            pipeline.reaches(300)
            paused.process.send_signal(signal.SIGCONT)
            paused.says("released partition")
            pipeline.send(ROWS[300:])
            pipeline.reaches(len(ROWS))
            assert (paused.terminate(), replacement.terminate()) == (0, 0)
    assert pipeline.results() == EXPECTED


def test_a_second_worker_joining_while_the_first_restores_changes_nothing(pipeline):
    config = pipeline.config()
    pipeline.send(ROWS[:250])
    drain(config)
    pipeline.send(ROWS[250:])
    with Worker(config, fault=(f"{STORE}.claim", "after", "hold", 1)) as first:
        first.says("injected")
        with Worker(config) as second:
            second.says("reading partition")
            first.process.send_signal(signal.SIGUSR1)
            pipeline.reaches(len(ROWS))
            assert (first.terminate(), second.terminate()) == (0, 0)
    assert pipeline.results() == EXPECTED


@pytest.mark.parametrize("noticed", [True, False])
def test_a_broker_restart_inside_a_transaction_changes_nothing(tmp_path, client, noticed):
    with Broker(tmp_path / "broker", own=True) as broker:
        pipeline = Pipeline(broker, tmp_path, client)
        pipeline.send(ROWS[:300])
        config = pipeline.config({"timeout": "2s"})
        with Worker(config, fault=(f"{STORE}.commit", "before", "hold", 4)) as worker:
            worker.says("injected")
            broker.stop()
            if noticed:
                worker.process.send_signal(signal.SIGUSR1)
                worker.says("trying again")
            broker.start()
            worker.process.send_signal(signal.SIGUSR1)
            pipeline.send(ROWS[300:])
            pipeline.reaches(len(ROWS))
            assert worker.terminate() == 0
        assert pipeline.results() == EXPECTED


def test_a_closed_writer_sends_nothing_when_the_broker_returns(tmp_path, client):
    with Broker(tmp_path / "broker", own=True) as broker:
        topic = broker.create("scores")
        link = connect(Connection.checked({"servers": broker.servers, "client": client}))
        with closing(link), closing(link.writer()) as closed:
            closed.send(topic, [b"key"], [b"delivered"])
            closed.flush()
            broker.stop()
            closed.send(topic, [b"key"], [b"abandoned"])
        broker.start()
        # Longer than either library waits before it reconnects.
        time.sleep(2)
        assert [message.value() for message in broker.messages(topic)] == [b"delivered"]
