import json
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import polars as pl
import pytest

from stream_fc.config import Config
from stream_fc.connectors import alertmanager as connector
from stream_fc.errors import InputError, UnavailableError
from tests.support.alertmanager import NO_RECEIVER, active_alerts, alertmanager
from tests.support.file_feed import FileFeed
from tests.support.receiver import alerts, receiving, self_signed
from tests.support.waiting import wait_for
from tests.support.workers import day


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with alertmanager(tmp_path_factory.mktemp("alertmanager")) as address:
        yield address


def sink(url, key=(), **options):
    sinks = [{"type": "alertmanager", "url": url} | options]
    return Config.checked({"sinks": sinks, "input": {"key": key}}).build_sinks()["alertmanager"]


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


def test_an_alert_is_labelled_with_its_own_severity_or_else_the_default(url):
    sink(url).write("alerts", alerts("own").alerts.with_columns(severity=pl.lit("critical")))
    sink(url).write("alerts", alerts("old").alerts.drop("severity"))
    found = [active_alerts(url)[name]["labels"]["severity"] for name in ("own", "old")]
    assert found == ["critical", "warning"]


@pytest.mark.parametrize("state", ["resolved", "withdrawn"])
def test_an_ended_episode_ends_its_alert_and_can_fire_again(url, state):
    firing, ended = alerts(state).alerts, alerts(state, state=state).alerts
    sink(url).write("alerts", firing)
    assert state in active_alerts(url)
    sink(url).write("alerts", ended)
    wait_for(lambda: state not in active_alerts(url))
    sink(url).write("alerts", pl.concat([ended, firing]))
    assert state in active_alerts(url)


@pytest.mark.parametrize("ahead", [0.005, 90, -3_600])
def test_an_alert_fires_and_ends_at_once_whatever_the_daemons_clock_says(url, monkeypatch, ahead):
    monkeypatch.setattr(connector, "time", SimpleNamespace(time=lambda: time.time() + ahead))
    name = f"ahead {ahead}"
    sink(url).write("alerts", alerts(name).alerts)
    assert name in active_alerts(url)
    sink(url).write("alerts", alerts(name, state="resolved").alerts)
    assert name not in active_alerts(url)


def test_keys_are_labels_and_give_way_to_the_alerts_own(url):
    series = 'north / 7 / up{job="api", team="b"}'
    keyed = sink(url, ["tags.region", "id", "labels"], labels={"team": "a"})
    keyed.write("alerts", alerts("keys", series=series).alerts)
    wanted = {"region": "north", "exported_id": "7", "id": "keys", "series": series}
    wanted |= {"metric": "up", "job": "api", "team": "a", "exported_team": "b"}
    assert wanted.items() <= active_alerts(url)["keys"]["labels"].items()


def test_alertmanager_routes_on_the_severity_of_each_series(tmp_path):
    with receiving() as people:
        hooks = [
            {"name": name, "webhook_configs": [{"url": f"{people.url}/{name}"}]}
            for name in ("mail", "pager")
        ]
        urgent = {"matchers": ['severity="critical"'], "receiver": "pager"}
        route = {"receiver": "mail", "group_wait": "0s", "group_by": ["..."], "routes": [urgent]}
        with alertmanager(tmp_path, {"route": route, "receivers": hooks}) as url:
            live = FileFeed(
                tmp_path,
                input={"every": "1d", "key": "ward"},
                alerts={"detectors": "threshold(above=10)"},
                series=[{"match": "icu", "severity": "critical"}],
                sinks=[{"type": "alertmanager", "url": url}],
            )
            live.add({"ward": ward, "time": day(0), "value": 20} for ward in ("icu", "day"))
            live.drain()
            wait_for(lambda: len(people.requests) >= 2)
    heard = {each.path: each.body["commonLabels"] for each in people.requests}
    found = {path: (labels["ward"], labels["severity"]) for path, labels in heard.items()}
    assert found == {"/pager": ("icu", "critical"), "/mail": ("day", "warning")}


def test_an_alert_saved_before_there_were_severities_is_a_warning(url):
    sink(url).write("alerts", alerts("old").alerts.drop("severity"))
    assert active_alerts(url)["old"]["labels"]["severity"] == "warning"


def test_plain_http_to_a_tls_port_is_tried_again_and_not_given_up(tmp_path):
    self_signed(tmp_path / "own.pem")
    files = {"cert_file": str(tmp_path / "own.pem"), "key_file": str(tmp_path / "own.key")}
    (web := tmp_path / "web.yml").write_text(json.dumps({"tls_server_config": files}))
    with alertmanager(tmp_path, NO_RECEIVER, f"--web.config.file={web}") as url:
        secure = sink(url.replace("http:", "https:"), ca_file=files["cert_file"])
        secure.write("alerts", alerts("x").alerts)
        with pytest.raises(UnavailableError):
            sink(url).write("alerts", alerts("x").alerts)


@pytest.mark.parametrize(
    "options", [{"labels": {"a-b": "c"}}, {"labels": {"series": "c"}}, {"lifetime": "20s"}]
)
def test_options_that_would_lose_alerts_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        sink("http://127.0.0.1", **options)
