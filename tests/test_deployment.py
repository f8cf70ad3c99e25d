import json
import re
import subprocess
import sysconfig
from pathlib import Path

import yaml
from prometheus_client import generate_latest

from benchmarks.support import ROOT
from stream_fc.config import load_config
from stream_fc.runtime.http.metrics import Metrics
from tests.support.tools import require

DOCKER = ROOT / "docker"
RULES = DOCKER / "prometheus" / "rules.yml"


def passes(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def dashboard_queries():
    panels = json.loads((DOCKER / "grafana/dashboards/stream-fc.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"]]
    return [query.replace("$__rate_interval", "1m") for query in queries]


def test_hadolint_finds_no_fault_in_the_dockerfile():
    beside_python = str(Path(sysconfig.get_path("scripts"), "hadolint"))
    passes(require("hadolint", beside_python), DOCKER / "Dockerfile")


def test_compose_mounts_files_that_exist_and_publishes_only_on_loopback():
    services = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]
    mounts = [each.split(":")[0] for service in services.values() for each in service["volumes"]]
    assert all((DOCKER / path).exists() for path in mounts if path.startswith("."))
    ports = [port for service in services.values() for port in service.get("ports", ())]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
    (job,) = yaml.safe_load((DOCKER / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    workers = [f"{name}:9464" for name in services if name.startswith("worker")]
    assert job["static_configs"][0]["targets"] == workers


def test_promtool_accepts_the_configuration_and_the_dashboards_queries(tmp_path):
    passes(require("promtool"), "check", "config", DOCKER / "prometheus" / "prometheus.yml")
    rules = [{"record": f"q{at}", "expr": query} for at, query in enumerate(dashboard_queries())]
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": "q", "rules": rules}]}))
    passes(require("promtool"), "check", "rules", tmp_path / "rules.yml")


# For each rule, the metrics of a worker in that trouble, and of one that only comes close.
CASES = {
    "Down": ({"up": "0x40"}, {"up": "1x38 0 1"}),
    "NotReady": ({"ready": "0x40"}, {"ready": "1x37 0x3"}),
    "Stuck": (
        {"checkpoint_age_seconds": "0+60x40", "lag partition=0": "5x40"},
        {"checkpoint_age_seconds": "0+60x40", "lag partition=0": "0x40"},
    ),
    "FeedStalled": ({"feed_stalled partition=0": "1x40"}, {"feed_stalled partition=0": "0x37 1x3"}),
    "FallingBehind": ({"lag partition=0": "0+1000x40"}, {"lag partition=0": "90000-1000x40"}),
    "Failing": ({"failures_total part=a": "0+1x40"}, {"failures_total part=a": "0x36 1x4"}),
    "Rejecting": (
        {"rows_total outcome=rejected": "0+10x40", "messages_total": "0+100x40"},
        {"rows_total outcome=rejected": "0+1x40", "messages_total": "0+100x40"},
    ),
    "Undelivered": (
        {"undelivered_age_seconds sink=a": "0+60x40"},
        {"undelivered_age_seconds sink=a": "2x40", "undelivered_records sink=a": "900x40"},
    ),
    "NearSeriesLimit": (
        {"series status=ok": "50x40", "series status=warming": "40x40", "series_limit": "100x40"},
        {"series status=ok": "50x40", "series status=warming": "20x40", "series_limit": "100x40"},
    ),
    "OverSeriesLimit": (
        {"rows_over_series_limit_total": "0+1x40"},
        {"rows_over_series_limit_total": "0 9x39"},
    ),
    "SplitSeries": ({"split_series_total": "1x40"}, {"split_series_total": "0x40"}),
}


def test_each_rule_fires_for_its_trouble_and_for_nothing_else(tmp_path):
    def series(instance, metric, values):
        name, *labels = metric.split()
        labels = [f"instance={instance}", "job=stream-fc", *labels]
        quoted = ",".join('{}="{}"'.format(*label.split("=")) for label in labels)
        return {"series": f"{'stream_fc_' * (name != 'up')}{name}{{{quoted}}}", "values": values}

    (group,) = yaml.safe_load(RULES.read_text())["groups"]
    assert [rule["alert"] for rule in group["rules"]] == [f"StreamFc{name}" for name in CASES]
    inputs = [
        series(name + suffix, *metric)
        for name, workers in CASES.items()
        for suffix, metrics in zip(("", "-well"), workers, strict=True)
        for metric in metrics.items()
    ]
    firing = {
        "expr": 'count by (instance, alertname) (ALERTS{alertstate="firing"})',
        "eval_time": "40m",
        "exp_samples": [
            {"labels": f'{{instance="{name}",alertname="StreamFc{name}"}}', "value": 1}
            for name in CASES
        ],
    }
    case = {"interval": "1m", "input_series": inputs, "promql_expr_test": [firing]}
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": [str(RULES)], "tests": [case]}))
    passes(require("promtool"), "test", "rules", tmp_path / "test.yml")


def test_the_rules_the_dashboard_and_the_manual_name_only_metrics_that_exist():
    metrics = Metrics(load_config(DOCKER / "worker.toml"))
    exported = set(re.findall(r"stream_fc_\w+", generate_latest(metrics.registry).decode()))
    manual = (ROOT / "docs" / "operations.md").read_text()
    used = " ".join([RULES.read_text(), manual, *dashboard_queries()])
    assert set(re.findall(r"stream_fc_\w+", used)) <= exported
