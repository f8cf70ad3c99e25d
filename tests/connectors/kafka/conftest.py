import pytest

from tests.support.broker import CLIENTS, Broker
from tests.support.workers import Pipeline


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("broker")) as started:
        yield started


@pytest.fixture(params=CLIENTS)
def client(request):
    return request.param


@pytest.fixture
def pipeline(broker, tmp_path, client):
    return Pipeline(broker, tmp_path, client)
