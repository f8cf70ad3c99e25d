from contextlib import closing

import pytest

from stream_fc.connectors.kafka import membership
from stream_fc.connectors.kafka.connect import connect
from stream_fc.connectors.kafka.membership import Membership
from stream_fc.connectors.kafka.options import Connection
from tests.support.waiting import wait_for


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
    monkeypatch.setattr(membership, "_FIRST_PATIENCE", 1.0)
    with closing(Membership(cluster, pipeline.group, pipeline.topic, None, 30_000)) as place:
        assert wait_for(place.assignment) == {0, 1, 2}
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
