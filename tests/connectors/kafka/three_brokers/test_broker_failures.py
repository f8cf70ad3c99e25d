"""Both clients run side by side through each fault, and neither daemon is restarted."""

from contextlib import ExitStack, closing
from datetime import UTC, datetime

import pytest

from stream_fc.config import load_config
from tests.support.broker import CLIENTS, Broker
from tests.support.kafka_faults import SteadyFeed, await_replicas, kill, restart, revive
from tests.support.waiting import wait_for
from tests.support.workers import Pipeline, Worker, run_here

pytestmark = pytest.mark.timeout(1_200)


@pytest.fixture(scope="module")
def broker(java, tmp_path_factory):
    # As on a stock cluster, a topic has one replica unless it asks for more.
    stock = {"default.replication.factor": 1}
    with Broker(tmp_path_factory.mktemp("kafka") / "nodes", nodes=3, settings=stock) as started:
        yield started


@pytest.fixture
def pipelines(broker, tmp_path):
    made = [Pipeline(broker, tmp_path, client, replicas=3) for client in CLIENTS]
    for pipeline in made:
        for topic in pipeline.topics.values():
            broker.create(topic, 3, replicas=3)
    await_replicas(broker)
    return made


@pytest.fixture
def workers(pipelines):
    with ExitStack() as stack:
        started = [stack.enter_context(Worker(each.config(run={}))) for each in pipelines]
        yield started
        print(*(worker.log for worker in started), sep="\n")


def assert_undisturbed(feed, pipelines, workers):
    expected = feed.finish()
    for pipeline, worker in zip(pipelines, workers, strict=True):
        assert worker.terminate() == 0
        assert pipeline.results() == expected


@pytest.mark.parametrize(("fault", "rounds"), [(restart, 2), (kill, 1)])
def test_brokers_restarted_or_killed_in_turn_change_nothing(
    broker, pipelines, workers, fault, rounds
):
    with SteadyFeed(*pipelines) as feed:
        for node in [0, 1, 2] * rounds:
            feed.flows()
            fault(broker, node)
        assert_undisturbed(feed, pipelines, workers)


def test_too_few_in_sync_replicas_stop_output_and_the_clock_with_the_cause_in_the_log(
    broker, pipelines, workers, tmp_path, caplog
):
    idle = [Pipeline(broker, tmp_path, client, partitions=1, replicas=3) for client in CLIENTS]
    for topic in [each.topics["scores"] for each in pipelines] + [each.topic for each in idle]:
        broker.configure(topic, "min.insync.replicas", "3")
    with SteadyFeed(*pipelines) as feed, ExitStack() as stack:
        sources = [load_config(each.config()).source.build() for each in idle]
        for source in sources:
            stack.enter_context(closing(source)).seek(0, None)
        feed.flows()
        broker.kafka.stop(1)
        try:
            for worker in workers:
                worker.says(r"a write to Kafka is waiting: \S+-scores\[\d\] has too few in-sync")
            assert [caught_up(source) for source in sources] == [None, None]
            for each in idle:
                assert f"{each.topic}[0] has too few in-sync replicas (2 of 3)" in caplog.text
        finally:
            revive(broker, 1)
        revived = datetime.now(UTC)
        for source in sources:
            wait_for(lambda source=source: (caught_up(source) or revived) > revived, 120)
        assert_undisturbed(feed, pipelines, workers)


def caught_up(source):
    source.assignment()
    source.poll(0.2, 10)
    return source.standing(0).caught_up


def test_a_new_state_topic_has_three_replicas_and_one_with_fewer_is_warned_of(
    broker, tmp_path, client, caplog
):
    created, given = (Pipeline(broker, tmp_path, client, replicas=3) for _ in range(2))
    run_here(created.config(sinks=[]))
    for topic in (created.state, f"{created.state}-strays"):
        assert {len(each.replicas) for each in broker.topics()[topic].partitions.values()} == {3}
    assert "replication factor" not in caplog.text
    broker.create(given.state, 3, cleanup_policy="compact")
    run_here(given.config(sinks=[]))
    assert "has a replication factor of 1 on 3 brokers" in caplog.text
