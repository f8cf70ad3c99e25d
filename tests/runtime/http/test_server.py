import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from urllib.parse import urlsplit

import pytest
from prometheus_client import CollectorRegistry, Gauge

from stream_fc.errors import InputError
from stream_fc.records import with_iso_times
from stream_fc.report import live
from stream_fc.runtime.http import server as http
from stream_fc.runtime.http.access import Access, RequestError
from stream_fc.runtime.http.rate_limit import MAX_WAITING
from tests.support.pages import MARKUP, Served, wards
from tests.support.streams import MONDAY, daily, save


@pytest.fixture
def serve(monkeypatch):
    monkeypatch.setattr(live, "_FRESH_SECONDS", 0)
    started = []

    def start(**options):
        started.append(Served(**options))
        return started[-1]

    yield start
    for served in started:
        served.server.close()


@pytest.fixture
def served(serve):
    served = serve()
    served.assign()
    return served


def names(served, **query):
    return [row["series"] for row in served.get("/api/series", **query)["series"]]


def test_readiness_waits_for_the_restore_and_health_does_not(serve):
    served = serve()
    assert (served.request("/healthz")[0], served.request("/readyz")[0]) == (200, 503)
    assert served.get("/api/status")["series"] == 0
    assert served.get("/api/series") == {"total": 0, "series": []}
    served.assign()
    assert served.request("/readyz")[0] == 200


def test_health_fails_when_the_loop_is_silent_and_recovers_with_a_heartbeat(serve):
    served = serve(stall="1s")
    time.sleep(1.05)
    assert served.request("/healthz")[0] == 503
    served.server.heartbeat()
    assert served.request("/healthz")[0] == 200


def test_a_port_in_use_is_named_and_a_closed_server_frees_it(serve):
    first = serve()
    address = urlsplit(first.url).netloc
    first.request("/healthz")
    with pytest.raises(InputError, match=f"http.listen: .*{address}: the port is in use"):
        serve(listen=address)
    first.server.close()
    assert serve(listen=address).request("/healthz")[0] == 200


def test_the_api_gives_the_records_that_the_engine_emitted(served):
    name = f"{MARKUP} / ü+%2F"
    records = served.feed(wards([name], surging=[name]))
    last = records.forecasts.filter(origin=records.forecasts["origin"].max())
    for stream, table in (("scores", records.scores), ("forecasts", last)):
        expected = json.loads(with_iso_times(table).write_json())
        assert served.get(f"/api/{stream}", series=name)[stream] == expected
    (alert,) = served.get("/api/alerts", state="firing", series=name)["alerts"]
    assert (alert["id"], alert["value"], alert["ended"]) == (records.alerts["id"][0], 1_000, None)


def test_a_correction_replaces_its_period_and_withdraws_the_alert(served):
    served.feed(wards(["a"], surging=["a"]))
    served.feed(daily([11], start=MONDAY + timedelta(days=59)))
    scores = served.get("/api/scores", series="a")["scores"]
    assert (len(scores), scores[-1]["value"], scores[-1]["revision"]) == (60, 11, 1)
    assert [alert["state"] for alert in served.get("/api/alerts")["alerts"]] == ["withdrawn"]


def test_the_list_starts_with_firing_series_and_can_be_searched_sorted_and_paged(served):
    served.feed(wards(["North icu", "north ward", "south icu"], surging=["north ward"]))
    assert names(served)[0] == "north ward"
    assert names(served, search="ICU nor") == ["North icu"]
    assert names(served, search=".*") == []
    assert names(served, sort="value", order="descending", offset=1, limit=1) == ["south icu"]


def test_after_a_restart_there_are_points_sparklines_and_firing_alerts(serve):
    before = serve()
    engine = before.assign()
    records = before.feed(wards(["a"], surging=["a"]))
    after = serve()
    after.assign(saved=save(engine, {}))
    (row,) = after.get("/api/series")["series"]
    assert (row["value"], row["sparkline"][-2:]) == (1_000, "az")
    detail = after.get("/api/detail", series="a")
    assert [row["value"] for row in detail["scores"]][-14:] == list(records.scores["value"][-14:])
    assert [alert["state"] for alert in detail["alerts"]] == ["firing"]
    assert detail["forecasts"]


def test_status_names_the_partitions_and_a_released_one_takes_its_series_along(served):
    served.assign(3)
    served.feed(wards(["a"]))
    served.feed(wards(["b"], surging=["b"]), partition=3)
    served.server.lag(3, 17)
    status = served.get("/api/status")
    assert status["partitions"] == [{"partition": 0, "lag": None}, {"partition": 3, "lag": 17}]
    assert (status["series"], status["firing"], status["rows"]["used"]) == (2, 1, 120)
    with served.engines.held() as engines:
        del engines[3]
    served.server.released(3)
    assert (names(served), served.get("/api/alerts")["total"]) == (["a"], 0)
    assert served.request("/api/detail", series="b")[0] == 404


def test_a_reject_is_shown_with_its_reason(served):
    served.feed(wards(["a"]))
    rejects = served.feed(daily([99])).rejects
    status = served.get("/api/status")
    assert status["rows"]["rejected"] == 1
    assert status["latest_rejects"][0]["reason"] == rejects["reason"][0]


def test_series_beyond_the_limits_are_still_found_by_name_or_by_firing(served, monkeypatch):
    monkeypatch.setattr(live, "LISTED_SERIES", 2)
    monkeypatch.setattr(live, "HELD_SERIES", 1)
    served.feed(wards(["a", "b", "c", "d"], surging=["d"]))
    assert names(served) == ["d", "a"]
    assert names(served, search="c") == ["c"]
    assert served.get("/api/scores", series="c")["scores"][-1]["value"] == 32


def test_a_busy_engine_leaves_the_last_list_and_health_checks_available(served, monkeypatch):
    monkeypatch.setattr(http, "_ENGINE_WAIT_SECONDS", 0.01)
    served.feed(wards(["a"]))
    assert names(served) == ["a"]
    served.feed(wards(["b"]))
    with served.engines.held():
        assert names(served) == ["a"]
        assert served.request("/api/detail", series="a")[0] == 503
        assert served.request("/healthz")[0] == 200


def test_when_too_many_requests_wait_the_next_is_turned_away_but_health_is_served(served):
    served.feed(wards(["a"]))
    turned_away = threading.Event()

    def ask(_):
        status = served.request("/api/scores", series="a")[0]
        if status == 429:
            turned_away.set()
        return status

    with ThreadPoolExecutor(MAX_WAITING + 1) as pool, served.engines.held():
        pool.map(ask, range(MAX_WAITING + 1))
        assert turned_away.wait(10)
        assert served.request("/healthz")[0] == 200
        served.server.close()


@pytest.mark.parametrize(
    ("path", "query", "status", "words"),
    [
        ("/api/series", {"limit": "-1"}, 400, "limit must be a whole number"),
        ("/api/series", {"offset": "9" * 5_000}, 400, "offset must be"),
        ("/api/series", {"sort": "colour"}, 400, "sort must be one of"),
        ("/api/alerts", {"sate": "firing"}, 400, "takes series, state"),
        ("/api/scores", {}, 400, "name a series"),
        ("/api/scores", {"series": "nobody"}, 404, "no series"),
        ("/api", {}, 404, "/api/forecasts"),
        ("/../pyproject.toml", {}, 404, "/metrics"),
    ],
)
def test_a_bad_request_is_told_the_cause(served, path, query, status, words):
    found, body = served.request(path, **query)
    assert found == status
    assert words in json.loads(body)["error"]


def test_nothing_can_be_written(served):
    assert served.request("/api/series", method="DELETE")[0] == 405
    assert served.request("/", method="HEAD") == (200, "")


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9464", 200),
        ("LOCALHOST.", 200),
        ("[::1]:9464", 200),
        ("127.0.0.1", 200),
        ("other.example", 403),
        ("127.0.0.1.other.example:9464", 403),
        ("other.example@localhost", 403),
        ("", 403),
    ],
)
def test_on_loopback_only_loopback_host_headers_are_answered(served, host, status):
    for path in ("/", "/api/series", "/metrics"):
        assert served.request(path, {"Host": host})[0] == status


def test_a_token_guards_the_api_and_the_metrics_that_name_series(serve):
    registry = CollectorRegistry()
    Gauge("lag", "Lag", registry=registry).set(4)
    Gauge("forecast", "Forecast", ["series"], registry=registry).labels("icu").set(7)
    served = serve(registry=registry, token="open sesame")
    right, wrong = ({"Authorization": f"Bearer {token}"} for token in ("open sesame", "é"))
    assert [served.request("/api/status", sent)[0] for sent in ({}, wrong, right)] == [
        401,
        401,
        200,
    ]
    assert [served.request(path)[0] for path in ("/", "/healthz")] == [200, 200]
    assert "lag 4.0" in served.request("/metrics")[1]
    assert "icu" not in served.request("/metrics")[1]
    assert 'forecast{series="icu"} 7.0' in served.request("/metrics", right)[1]


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "192.0.2.1"])
def test_off_loopback_data_needs_a_token_or_an_outright_public(address):
    with pytest.raises(RequestError, match=r"http\.token, or http\.public = true"):
        Access(address, address, None, public=False).check_data("Bearer ")
    assert Access(address, address, None, public=True).allows_data(None)
    guarded = Access(address, address, "secret", public=True)
    assert [guarded.allows_data(sent) for sent in (None, "Bearer secret")] == [False, True]
    guarded.check_host("worker.example")
