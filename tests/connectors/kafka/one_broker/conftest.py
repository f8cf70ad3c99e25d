import pytest

from tests.support.broker import Broker
from tests.support.workers import Pipeline


@pytest.fixture(scope="session")
def broker(java, tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("kafka") / "broker") as started:
        yield started


@pytest.fixture
def pipeline(broker, tmp_path, client):
    return Pipeline(broker, tmp_path, client)


@pytest.fixture
def single(broker, tmp_path, client):
    return Pipeline(broker, tmp_path, client, partitions=1)
