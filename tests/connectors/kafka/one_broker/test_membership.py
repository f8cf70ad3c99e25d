from contextlib import closing

import pytest

from stream_fc.connectors.kafka.connect import connect
from stream_fc.connectors.kafka.membership import Membership
from stream_fc.connectors.kafka.options import Connection
from tests.support.waiting import wait_for
from tests.support.workers import Worker, feed, undisturbed

ROWS = feed(days=30)


@pytest.fixture
def cluster(broker, client):
    with closing(
        connect(Connection.checked({"servers": broker.servers, "client": client}))
    ) as made:
        yield made


def test_a_join_that_never_ends_is_made_again(cluster, pipeline, monkeypatch):
    join, members = cluster.member, []

    def first_is_deaf(*arguments):
        members.append(join(*arguments))
        poll = members[0].poll
        if len(members) == 1:
            members[0].poll = lambda timeout: poll(timeout) and None
        return members[-1]

    monkeypatch.setattr(cluster, "member", first_is_deaf)
    with closing(Membership(cluster, pipeline.group, pipeline.topic, None, 6_000)) as place:
        assert wait_for(place.assignment, 120) == {0, 1, 2}
    assert len(members) > 1


@pytest.mark.parametrize("client", ["kafka-python"])
def test_a_rejoin_for_new_metadata_is_finished_though_it_outlasts_a_poll(cluster, pipeline):
    member = cluster.member(pipeline.group, pipeline.topic, "only", 30_000)
    try:
        assert wait_for(lambda: member.poll(0.25)) == {0, 1, 2}
        coordinator = member._consumer._coordinator
        coordinator._assignment_snapshot = {}
        wait_for(lambda: member.poll(0) is None)
        wait_for(lambda: coordinator._assignment_snapshot)
        assert wait_for(lambda: member.poll(0.25), 20) == {0, 1, 2}
    finally:
        member.close(leave=True)


def test_a_member_that_was_removed_learns_it_from_the_coordinator(cluster, pipeline):
    member = cluster.member(pipeline.group, pipeline.topic, "only", 30_000)
    try:
        wait_for(lambda: member.poll(0.25))
        assert member.is_current()
        pipeline.broker.expire(pipeline.group, "only")
        assert not member.is_current()
        wait_for(lambda: member.poll(0.25) and member.is_current())
    finally:
        member.close(leave=True)


def test_of_two_workers_with_one_name_the_first_stops_and_says_why(pipeline):
    config = pipeline.config({"instance": "twin"})
    pipeline.send(ROWS[:60])
    with Worker(config) as first:
        pipeline.reaches(60)
        with Worker(config) as second:
            assert first.wait() == 2
            assert "another worker has joined" in first.log
            pipeline.send(ROWS[60:])
            pipeline.reaches(len(ROWS))
            assert second.terminate() == 0
    assert pipeline.results() == undisturbed(ROWS)
