from contextlib import closing

import pytest

from stream_fc.connectors.kafka import membership
from stream_fc.connectors.kafka.membership import Membership
from stream_fc.connectors.kafka.options import Connection
from tests.support.waiting import wait_for


@pytest.fixture
def cluster(broker, client):
    with closing(
        Connection.checked({"servers": broker.servers, "client": client}).connect()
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
