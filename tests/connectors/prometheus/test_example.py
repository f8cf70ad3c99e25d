import json
import time

import numpy as np

from benchmarks.support import ROOT
from stream_fc.config import load_config
from stream_fc.connectors.prometheus.remote_write import HEADERS, encode_labels, write_request
from stream_fc.runtime.daemon import run_daemon
from tests.support.alertmanager import active_alerts, alertmanager
from tests.support.prometheus import prometheus


def test_the_example_fills_the_grafana_panel_and_pages_with_the_labels(tmp_path, monkeypatch):
    now = int(time.time()) // 60 * 60
    values = np.random.default_rng(0).normal(300, 2, 400).round()
    values[-40:-30] += 200
    values[-10:] += 200
    series = encode_labels({"__name__": "go_goroutines", "job": "api", "instance": "a:80"})
    samples = [(1_000 * (now - 60 * (399 - at)), value) for at, value in enumerate(values)]
    (tmp_path / "configs").mkdir()
    example = tmp_path / "configs" / "prometheus.toml"
    example.write_text((ROOT / "configs" / example.name).read_text())
    (panel,) = json.loads((ROOT / "configs" / "grafana_band.json").read_text())["panels"]
    with prometheus(tmp_path) as server, alertmanager(tmp_path) as pager:
        # Prometheus takes no sample for the span of a stored block, so the history is pushed too.
        server.get("/api/v1/write", write_request({series: samples}), HEADERS)
        monkeypatch.setenv("PROMETHEUS_URL", server.url)
        monkeypatch.setenv("ALERTMANAGER_URL", pager)
        run_daemon(load_config(example), until_idle=True)

        def drawn(minutes_ago):
            queries = {each["legendFormat"]: each["expr"] for each in panel["targets"]}
            return {
                name: float(result["value"][1])
                for name, query in queries.items()
                for result in server.query(
                    query.replace("$instance", "a:80"), now - 60 * minutes_ago
                )
            }

        calm, onset, later = drawn(15), drawn(9), drawn(2)
        excess = "go_goroutines - on(job, instance) (stream_fc_baseline or stream_fc_expected)"
        (before,), (during,) = (server.query(excess, now - 60 * ago) for ago in (15, 2))
        labels = [alert["labels"] for alert in active_alerts(pager).values()]
    assert 290 < calm["Lower 95%"] < calm["Expected"] < calm["Upper 95%"] < 310
    assert calm.keys().isdisjoint(["Alarm", "Baseline"])
    assert onset["Alarm"] == onset["Actual"] > onset["Upper 95%"]
    # The forecast follows the incident, and the baseline shows why it still alarms.
    assert later["Alarm"] == later["Actual"]
    assert 295 < later["Baseline"] < 305 < later["Expected"]
    assert abs(float(before["value"][1])) < 10 < 190 < float(during["value"][1])
    assert {(each["metric"], each["job"], each["instance"]) for each in labels} == {
        ("goroutines", "api", "a:80")
    }
