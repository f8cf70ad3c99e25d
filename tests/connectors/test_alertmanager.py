import time
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from stream_fc.config import Config
from stream_fc.errors import InputError
from tests.support.alertmanager import active_alerts, alertmanager
from tests.support.receiver import alerts
from tests.support.waiting import wait_for


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with alertmanager(tmp_path_factory.mktemp("alertmanager")) as address:
        yield address


def sink(url, **options):
    return (
        Config.checked({"sinks": [{"type": "alertmanager", "url": url} | options]}).sinks[0].build()
    )


def test_a_firing_alert_has_its_labels_and_a_reminder_prolongs_it(url):
    name = 'Zürich "{a}"\n'
    rows = alerts("one", series=name).alerts
    sink(url, labels={"severity": "page"}).write("alerts", rows)
    first = active_alerts(url)["one"]
    assert first["labels"] == {
        "alertname": "StreamForecast",
        "severity": "page",
        "series": name,
        "detector": "shewhart",
        "id": "one",
    }
    assert (first["annotations"]["summary"], first["annotations"]["time"]) == (
        "High.",
        "2024-03-01",
    )
    left = datetime.fromisoformat(first["endsAt"]) - datetime.now(UTC)
    assert timedelta(minutes=9) < left <= timedelta(minutes=10)
    time.sleep(0.01)
    sink(url + "/api/v2/alerts", labels={"severity": "page"}).remind(rows)
    second = active_alerts(url)["one"]
    assert second["endsAt"] > first["endsAt"]
    assert second["startsAt"] == first["startsAt"]


@pytest.mark.parametrize("state", ["resolved", "withdrawn"])
def test_an_ended_episode_ends_its_alert_and_can_fire_again(url, state):
    firing, ended = alerts(state).alerts, alerts(state, state=state).alerts
    sink(url).write("alerts", firing)
    assert state in active_alerts(url)
    sink(url).write("alerts", ended)
    wait_for(lambda: state not in active_alerts(url))
    sink(url).write("alerts", pl.concat([ended, firing]))
    assert state in active_alerts(url)


@pytest.mark.parametrize(
    "options", [{"labels": {"a-b": "c"}}, {"labels": {"series": "c"}}, {"lifetime": "20s"}]
)
def test_options_that_would_lose_alerts_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        sink("http://127.0.0.1", **options)
