import subprocess

import pytest
from prometheus_client import generate_latest

from stream_fc import Engine
from stream_fc.config import Config
from stream_fc.runtime.http.metrics import Metrics
from stream_fc.runtime.observer import Commit, Engines
from tests.support.receiver import alerts
from tests.support.streams import daily
from tests.support.tools import require

ODD_NAME = 'a "b"\n\\'


def busy_metrics(series_gauges=0):
    metrics = Metrics(Config.checked({"http": {"series_gauges": series_gauges}}))
    engines = Engines()
    with engines.held() as held:
        for partition, names in enumerate([[ODD_NAME, "b"], [ODD_NAME, "c", "d"]]):
            held[partition] = Engine(every="1d", model="seasonal_naive(period=2)", live=True)
            for name in names:
                held[partition].process(daily([1] if name == "d" else [1, 2] * 10, name))
    metrics.started(engines)
    tally = {"used": 7, "rejected": 2, "fits": 3, "failed_fits": 1}
    for _ in range(2):
        metrics.committed(Commit([alerts("x", "y")], 9, tally, 1.5, 0.02, 0.003))
    metrics.lag(0, 40)
    metrics.lag(1, 50)
    metrics.released(1)
    metrics.failed("source")
    return metrics


@pytest.mark.parametrize(
    ("name", "labels", "value"),
    [
        ("rows_total", {"outcome": "used"}, 14),
        ("rows_total", {"outcome": "late"}, 0),
        ("alerts_total", {"state": "firing"}, 4),
        ("fits_total", {"outcome": "failed"}, 2),
        ("failures_total", {"part": "source"}, 1),
        ("lag", {"partition": "0"}, 40),
        ("lag", {"partition": "1"}, None),
        ("event_delay_seconds", {}, 1.5),
        ("batch_seconds_sum", {}, 0.04),
        ("commit_seconds_sum", {}, 0.006),
        ("series", {"status": "ok"}, 4),
        ("series", {"status": "warming"}, 1),
        ("series_forecast", {"series": "b"}, None),
    ],
)
def test_metrics_follow_the_loop(name, labels, value):
    assert busy_metrics().registry.get_sample_value(f"stream_fc_{name}", labels) == value


def test_series_gauges_stop_at_their_cap():
    families = {family.name: family.samples for family in busy_metrics(3).registry.collect()}
    forecasts = [(s.labels["series"], s.value) for s in families["stream_fc_series_forecast"]]
    assert forecasts == [(ODD_NAME, 1), ("b", 1), ("c", 1)]
    assert families["stream_fc_series_omitted"][0].value == 2


def test_promtool_finds_no_fault():
    text = generate_latest(busy_metrics(10).registry)
    done = subprocess.run(
        [require("promtool"), "check", "metrics"], input=text, capture_output=True
    )
    assert (done.returncode, done.stdout + done.stderr) == (0, b"")
