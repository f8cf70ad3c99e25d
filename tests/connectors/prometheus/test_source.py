import json
import socket
import time
from datetime import datetime
from urllib.parse import parse_qs

import pytest

from stream_fc.config import Config
from stream_fc.errors import InputError, UnavailableError
from tests.support.command import stream_fc
from tests.support.file_feed import FileFeed
from tests.support.logs import logging_restored
from tests.support.prometheus import SERVERS, prometheus
from tests.support.receiver import receiving, self_signed
from tests.support.waiting import wait_for
from tests.support.web_service import serving

NOW = int(time.time()) // 60 * 60
MINUTES = range(NOW - 200 * 60, NOW - 4 * 60, 60)
SPIKE, GONE = MINUTES[100], MINUTES[150]
API, WEB = 'load{job="api", zone="a / b"}', 'load{job="web"}'


def load(at):
    return 500 if at == SPIKE else 10 + at // 60 % 3


HISTORY = [(API.replace(", ", ","), at, load(at)) for at in MINUTES]
HISTORY += [(WEB, at, 7) for at in MINUTES if at < GONE]


@pytest.fixture(scope="module", params=SERVERS)
def server(request, tmp_path_factory):
    with SERVERS[request.param](tmp_path_factory.mktemp("server"), HISTORY) as running:
        yield running


def daemon(folder, url, *sinks, every="1m", **source):
    return FileFeed(
        folder,
        source={"type": "prometheus", "url": url} | source,
        input={"every": every},
        sinks=[{"type": "file", "path": "out", "format": "jsonl"}, *sinks],
    )


def values(live):
    found = {}
    for row in live.rows("scores"):
        assert row["time"].endswith("Z")
        at = datetime.fromisoformat(row["time"]).timestamp()
        assert at not in found.setdefault(row["series"], {})
        found[row["series"]][at] = row["value"]
    return found


def source_of(url, **options):
    table = {"type": "prometheus", "url": url, "query": "load"} | options
    source = Config.checked({"source": table, "input": {"every": "1m"}}).build_source()
    source.seek(0, None)
    return source


def test_the_history_is_read_once_and_a_series_that_stopped_is_not_prolonged(server, tmp_path):
    live = daemon(tmp_path, server.url, query="load", delay="90m")
    live.drain()
    assert max(values(live)[API]) <= time.time() - 90 * 60
    live = daemon(tmp_path, server.url + "/api/v1/query_range", query="load")
    live.drain()
    assert values(live) == {
        API: {at: load(at) for at in MINUTES},
        WEB: {at: 7 for at in MINUTES if at < GONE},
    }


def test_a_name_does_not_depend_on_the_other_results_and_a_new_query_gets_history(server, tmp_path):
    queries = {"api": 'load{job="api"}'}
    daemon(tmp_path, server.url, queries=queries).drain()
    live = daemon(tmp_path, server.url, queries=queries | {"total": "sum(load)"})
    live.drain()
    found = values(live)
    assert set(found) == {'api{job="api", zone="a / b"}', "total{}"}
    assert found["total{}"][SPIKE] == 507
    assert min(found["total{}"]) == MINUTES[0]


def test_history_pages_no_one_but_for_what_is_still_firing(server, tmp_path):
    with receiving() as hook:
        query = f'(load{{job="api"}} + 1000 * (time() > bool {MINUTES[-20]})) or vector(1) * 0'
        live = FileFeed(
            tmp_path,
            source={"type": "prometheus", "url": server.url, "query": query, "delay": "6m"},
            input={"every": "1m"},
            alerts={"detectors": ["threshold(above=400)"]},
            sinks=[
                {"type": "file", "path": "out", "format": "jsonl"},
                {"type": "webhook", "url": hook.url},
            ],
        )
        live.drain()
    assert [row["state"] for row in live.rows("alerts")] == ["firing", "resolved", "firing"]
    (paged,), fired = hook.accepted(), live.rows("alerts")[-1]
    assert (paged["id"], paged["started"]) == (fired["id"], fired["started"])
    assert paged["time"] > fired["time"]


def test_more_points_and_samples_than_one_query_may_return_are_read(tmp_path):
    with prometheus(tmp_path, HISTORY, "--query.max-samples=3000") as server:
        live = daemon(tmp_path, server.url, every="1s", query='load{job="api"}')
        live.drain()
    assert len(MINUTES) * 60 > 11_000
    seconds = range(MINUTES[0], MINUTES[-1] + 60)
    assert values(live) == {API: {at: load(at // 60 * 60) for at in seconds}}


def test_a_mistake_in_a_query_stops_check_with_the_servers_words(server, tmp_path):
    live = daemon(tmp_path, server.url, queries={"bad": "sum(load"})
    with logging_restored():
        assert "source.queries.bad: " in stream_fc("check", live.config, expect=2).err
        live = daemon(tmp_path, server.url, query="load")
        assert "2 series, 0 rejected" in stream_fc("check", live.config).out


def test_a_store_that_does_not_answer_is_asked_again_and_then_its_span_counts_as_lost(
    tmp_path, caplog
):
    with serving(lambda *_: (500, "down")) as broken:
        remote = {"remote_read": [{"url": broken, "read_recent": True}]}
        with prometheus(tmp_path, HISTORY, config=remote) as server:
            source = source_of(server.url, history="10m")
            for _ in range(2):
                with pytest.raises(UnavailableError, match="may be incomplete"):
                    source.poll(0, 100)
            (batch,) = source.poll(0, 100)
    assert batch.after_loss
    assert len(batch.messages) > 0
    assert "going on without what is missing" in caplog.text


def test_tls_with_a_client_certificate_and_a_password(tmp_path):
    self_signed(tmp_path / "own.pem")
    files = {"cert_file": str(tmp_path / "own.pem"), "key_file": str(tmp_path / "own.key")}
    tls = files | {"client_ca_file": files["cert_file"]}
    tls["client_auth_type"] = "RequireAndVerifyClientCert"
    # The bcrypt hash of "secret".
    users = {"me": "$2b$04$ghoHzETDmFyQX3EwoUcc6eXFKFe62vC4XLD6B1J.MjjjC.S.6Htve"}
    web = tmp_path / "web.yml"
    web.write_text(json.dumps({"tls_server_config": tls, "basic_auth_users": users}))

    def ready():
        return "Server is ready" in (tmp_path / "server.log").read_text()

    with prometheus(tmp_path, HISTORY, f"--web.config.file={web}", ready=ready) as server:
        url = server.url.replace("http://", "https://me:secret@")
        trusting = files | {"ca_file": files["cert_file"], "history": "10m"}
        assert source_of(url, **trusting).poll(0, 100)[0].messages
        for address, options, cause in [
            (url.replace("secret", "wrong"), trusting, "401 Unauthorized"),
            (url, files, "certificate is not trusted"),
            (server.url, {}, "expects TLS"),
        ]:
            with pytest.raises(InputError, match=cause):
                source_of(address, **options).poll(0, 100)


def test_a_token_file_is_read_afresh_and_a_failed_step_is_rejected(tmp_path):
    tokens, failing = [], []

    def answer(path, headers, body):
        tokens.append(headers["Authorization"])
        if "range" not in path:
            return 200, {"status": "success", "data": {"result": [{"value": [0, str(NOW)]}]}}
        if failing:
            return 422, {"status": "error", "error": "many-to-many matching not allowed"}
        at = float(parse_qs(body.decode())["start"][0])
        result = [{"metric": {"a": "b"}, "histograms": [[at, {}]]}]
        return 200, {"status": "success", "data": {"result": result}}

    (tmp_path / "token").write_text("one\n")
    with serving(answer) as url:
        source = source_of(url, token_file=tmp_path / "token", history="1m")
        assert "native histogram" in source.poll(0, 100)[1].messages.reason
        (tmp_path / "token").write_text("two\n")
        failing.append(True)
        for _ in range(2):
            with pytest.raises(UnavailableError, match="many-to-many"):
                source.poll(0, 100)
        (batch,) = source.poll(0, 100)
    assert "the query failed: many-to-many" in batch.messages.reason
    assert (tokens[0], tokens[-1]) == ("Bearer one", "Bearer two")


def test_an_absent_server_is_waited_for():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        source = source_of(f"http://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(UnavailableError, match="Prometheus: no answer"):
            source.poll(0, 100)
    assert source.standing(0).caught_up is None


def test_a_scraped_metric_less_its_forecast_can_be_queried(tmp_path):
    with prometheus(tmp_path, scrape=True) as server:
        sink = {"type": "prometheus", "url": server.url}
        live = daemon(tmp_path, server.url, sink, every="1s", query="go_goroutines")
        with live.running():
            difference = "go_goroutines - on(job, instance) stream_fc_expected"
            (found,) = wait_for(lambda: server.query(difference, time.time()))
    assert found["metric"] == {"job": "self", "instance": server.url.removeprefix("http://")}


@pytest.mark.parametrize(
    ("source", "every", "cause"),
    [
        ({}, "1m", "either query or queries"),
        ({"queries": {"a b": "up"}}, "1m", "not a metric name"),
        ({"query": "up", "history": 5}, "1m", "history: give it a unit"),
        ({"query": "up"}, None, "input.every"),
        ({"query": "up"}, "1mo", "input.every"),
    ],
)
def test_options_that_cannot_work_are_refused(source, every, cause):
    table = {"type": "prometheus", "url": "http://127.0.0.1"} | source
    with pytest.raises(InputError, match=cause):
        Config.checked({"source": table, "input": {"every": every}}).build_source()
