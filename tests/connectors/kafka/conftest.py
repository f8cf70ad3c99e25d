import pytest

from tests.support.apache_kafka import missing_tool
from tests.support.broker import CLIENTS
from tests.support.tools import skip_unless_in_ci


@pytest.fixture(params=CLIENTS)
def client(request):
    return request.param


@pytest.fixture(scope="session")
def java():
    if reason := missing_tool():
        skip_unless_in_ci(reason)
