import time
from datetime import UTC, datetime

import polars as pl
import pytest

from stream_fc.config import Config
from stream_fc.errors import InputError
from stream_fc.plugins import PayloadRejectedError, RetryLaterError
from stream_fc.records import Records
from tests.support.file_feed import FileFeed
from tests.support.prometheus import SERVERS, prometheus
from tests.support.waiting import wait_for
from tests.support.web_service import serving

START = int(time.time()) // 60 * 60 - 30 * 60
SCHEMA = Records.empty(pl.Datetime("us", "UTC"), [95]).scores.schema


@pytest.fixture(scope="module", params=SERVERS)
def server(request, tmp_path_factory):
    with SERVERS[request.param](tmp_path_factory.mktemp("server")) as running:
        yield running


def sink_for(url, **options):
    config = Config.checked({"sinks": [{"type": "prometheus", "url": url} | options]})
    return config.build_sinks()["prometheus"]


def scores(series, minutes, **fields):
    usual = {"series": series, "expected": 1.0, "alarm": False, "revision": 0} | fields
    times = [datetime.fromtimestamp(START + 60 * minute, UTC) for minute in minutes]
    return pl.DataFrame([dict.fromkeys(SCHEMA) | usual | {"time": t} for t in times], SCHEMA)


def stored(server, selector, count=1):
    def found():
        series = server.samples(selector, START + 25 * 60)
        return len(series) >= count and series

    return wait_for(found)


def test_each_periods_first_score_is_stored_under_its_keys(server, tmp_path):
    live = FileFeed(
        tmp_path,
        input={"every": "1m", "key": ["tags.site", "level"], "value": "load", "time": "time"},
        sinks=[
            {"type": "file", "path": "out", "format": "jsonl"},
            {"type": "prometheus", "url": server.url + "/api/v1/write", "labels": {"env": "t"}},
        ],
    )
    keys = {"tags": {"site": 'Zürich / "Süd"'}, "level": "2"}
    rows = [keys | {"time": START + 60 * at, "load": 10 + at % 3} for at in range(20)]
    live.add([*rows, rows[-3] | {"load": 50}])
    live.drain()
    written = live.rows("scores")
    assert any(row["revision"] for row in written)
    first = [row for row in written if row["revision"] == 0]
    labels = {"series": first[0]["series"], "site": 'Zürich / "Süd"', "exported_level": "2"}
    for column in ("expected", "lower_80", "upper_95", "score", "alarm"):
        name, _, level = column.partition("_")
        ((found, values),) = stored(server, f'stream_fc_{name}{{env="t", level="{level}"}}')
        own = {"__name__": f"stream_fc_{name}", "env": "t"} | ({"level": level} if level else {})
        assert found == labels | own
        wanted = {
            datetime.fromisoformat(row["time"]).timestamp(): float(row[column])
            for row in first
            if row[column] is not None
        }
        assert wanted
        # VictoriaMetrics keeps about 12 digits.
        assert values == pytest.approx(wanted, rel=1e-11)


def test_a_value_that_became_null_and_a_series_that_ended_go_stale_at_once(server):
    sink = sink_for(server.url)
    sink.write("scores", pl.concat([scores(name, [0, 1], score=2.0) for name in ("on", "off")]))
    sink.write("scores", scores("on", [2, 3, 4]))
    stored(server, 'stream_fc_expected{series=~"on|off"}', 2)

    def present(metric, minute):
        found = server.query(f'stream_fc_{metric}{{series=~"on|off"}}', START + 60 * minute)
        return sorted(each["metric"]["series"] for each in found)

    assert present("score", 1) == present("expected", 1) == ["off", "on"]
    wait_for(lambda: (present("score", 2), present("expected", 2)) == ([], ["on"]), 10)
    sink.write("scores", scores("off", [2]))
    wait_for(lambda: present("expected", 2) == ["off", "on"], 10)


def test_history_that_prometheus_refuses_costs_no_recent_sample(tmp_path, caplog):
    with prometheus(tmp_path) as server:
        sink_for(server.url).write("scores", scores("other", [29]))
        sink = sink_for(server.url)
        sink.write("scores", scores("a", [-400]))
        sink.write("scores", scores("a", [-300, 1, 0]))
        ((_, values),) = stored(server, 'stream_fc_expected{series="a"}')
        with pytest.raises(PayloadRejectedError, match=r"400 Bad Request: .*out of order"):
            sink_for(server.url).write("scores", scores("a", [0], expected=5.0))
    assert list(values) == [START, START + 60]
    assert caplog.text.count("out of bounds") == 1


def test_only_server_errors_and_429_are_tried_again():
    statuses, requests = [503, 429, 200, 404], []

    def answer(path, headers, body):
        requests.append((path, headers["X-Prometheus-Remote-Write-Version"], body))
        return statuses.pop(0), ""

    with serving(answer) as url:
        sink = sink_for(url + "/push")
        for _ in range(2):
            with pytest.raises(RetryLaterError):
                sink.write("scores", scores("a", [0]))
        for _ in range(2):
            sink.write("scores", scores("a", [0]))
        with pytest.raises(PayloadRejectedError, match="404"):
            sink.write("scores", scores("a", [1]))
    assert len(requests) == 4
    assert set(requests[:3]) == {("/push", "0.1.0", requests[0][2])}


def test_numbered_periods_and_reserved_labels_are_refused():
    sinks = [{"type": "prometheus", "url": "http://127.0.0.1"}]
    with pytest.raises(InputError, match="numbered"):
        Config.checked({"sinks": sinks, "input": {"every": 1}}).build_sinks()
    with pytest.raises(InputError, match="level"):
        sink_for("http://127.0.0.1", labels={"level": "x"})
