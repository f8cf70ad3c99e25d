"""The only broker is away. Both clients go through each outage together, as a start is slow."""

import signal
import time
from contextlib import ExitStack, closing

import pytest

from stream_fc.connectors.kafka.client import Transactional
from stream_fc.connectors.kafka.connect import connect
from stream_fc.connectors.kafka.deadline import in_background
from stream_fc.connectors.kafka.options import Connection
from stream_fc.connectors.kafka.topics import ensure_topic
from stream_fc.plugins.discovery import UnavailableError
from tests.support.broker import CLIENTS, Broker, unique
from tests.support.workers import SETTINGS, Pipeline, Worker, feed, undisturbed, write_config

pytestmark = [pytest.mark.usefixtures("java"), pytest.mark.timeout(600)]

ROWS = feed()
HOLD = ("stream_fc.connectors.kafka.state_topic:StateTopic.commit", "before", "hold", 4)


def test_a_restart_inside_a_transaction_changes_nothing_whether_or_not_it_is_noticed(tmp_path):
    with Broker(tmp_path / "broker", own=True) as broker, ExitStack() as stack:
        pipelines = [Pipeline(broker, tmp_path, client) for client in CLIENTS * 2]
        workers = []
        for pipeline in pipelines:
            pipeline.send(ROWS[:300])
            config = pipeline.config({"timeout": "3s"})
            workers.append(stack.enter_context(Worker(config, fault=HOLD)))
            workers[-1].says("injected")
        broker.kafka.stop(0)
        for worker in workers[:2]:
            worker.process.send_signal(signal.SIGUSR1)
        for worker in workers[:2]:
            worker.says("(?s)injected.*released partition")
        broker.kafka.start(0)
        for pipeline, worker in zip(pipelines, workers, strict=True):
            worker.process.send_signal(signal.SIGUSR1)
            pipeline.send(ROWS[300:])
        for pipeline, worker in zip(pipelines, workers, strict=True):
            pipeline.reaches(len(ROWS))
            assert worker.terminate() == 0
            assert pipeline.results() == undisturbed(ROWS)


def test_a_commit_that_finds_its_coordinator_down_ends_when_it_is_back(tmp_path):
    with Broker(tmp_path / "broker", own=True) as broker, ExitStack() as stack:
        topic, writers = broker.create("scores"), []
        for client in CLIENTS:
            settings = {"servers": broker.servers, "client": client, "timeout": "60s"}
            link = stack.enter_context(closing(connect(Connection.checked(settings))))
            writers.append(
                stack.enter_context(closing(link.writer(Transactional(client, 300_000))))
            )
            writers[-1].send(topic, [b"key"], [client.encode()])
            writers[-1].flush()
        broker.kafka.stop(0)
        commits = [in_background(writer.commit) for writer in writers]
        broker.kafka.start(0)
        for commit in commits:
            commit.result()
        broker.settle([topic])
        assert tuple(message.value().decode() for message in broker.messages(topic)) == CLIENTS


def test_a_closed_writer_sends_nothing_when_the_broker_returns(tmp_path):
    with Broker(tmp_path / "broker", own=True) as broker:
        topic = broker.create("scores")
        with ExitStack() as stack:
            writers = []
            for client in CLIENTS:
                options = Connection.checked({"servers": broker.servers, "client": client})
                link = stack.enter_context(closing(connect(options)))
                writers.append(stack.enter_context(closing(link.writer())))
                writers[-1].send(topic, [b"key"], [b"delivered"])
                writers[-1].flush()
            broker.kafka.stop(0)
            for writer in writers:
                writer.send(topic, [b"key"], [b"abandoned"])
        broker.kafka.start(0)
        # Longer than either library waits before it reconnects.
        time.sleep(3)
        assert [message.value() for message in broker.messages(topic)] == [b"delivered"] * 2


def test_a_topic_whose_default_replicas_lack_brokers_is_waited_for(tmp_path):
    with Broker(tmp_path / "broker", settings={"default.replication.factor": 2}) as broker:
        for client in CLIENTS:
            options = Connection.checked({"servers": broker.servers, "client": client})
            with closing(connect(options)) as link, pytest.raises(UnavailableError, match="2 time"):
                ensure_topic(link, "scores")


def test_an_absent_broker_and_then_an_absent_topic_are_waited_for(tmp_path):
    broker, topic = Broker(tmp_path / "broker", own=True), unique("late")
    with ExitStack() as stack:
        workers = []
        for client in CLIENTS:
            source = {"type": "kafka", "servers": broker.servers, "client": client, "topic": topic}
            config = SETTINGS | {"source": source, "state": {"path": client}}
            workers.append(stack.enter_context(Worker(write_config(tmp_path, config))))
        for worker in workers:
            worker.says("trying again")
        with broker:
            for worker in workers:
                worker.says("does not exist yet")
            # This fails if asking about the topic has made the broker create it.
            broker.create(topic)
            for worker in workers:
                worker.says("reading partition 0")
                assert worker.terminate() == 0
