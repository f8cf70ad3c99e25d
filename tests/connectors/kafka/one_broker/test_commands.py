"""The commands and examples that need a broker."""

import json
import os
import re
import subprocess
import sys
from urllib.request import urlopen

import pytest

from benchmarks.support import ROOT
from tests.support.broker import unique
from tests.support.command import stream_fc
from tests.support.waiting import wait_for
from tests.support.workers import Pipeline, Worker, drain, feed

DOCKER = ROOT / "docker"


def exported(config):
    lines = stream_fc("state", "export", config).out.splitlines()
    return sorted(json.loads(line)["series"] for line in lines)


def test_a_state_topic_is_exported_and_reset_through_its_configuration(broker, tmp_path):
    pipeline = Pipeline(broker, tmp_path, partitions=2)
    pipeline.send(feed(series=3, days=5))
    config = pipeline.config()
    drain(config)
    assert "resumes at offset" in stream_fc("state", "list", config).out
    stream_fc("state", "reset", config, "--series", "ward 1")
    assert exported(config) == ["ward 0", "ward 2"]
    stream_fc("state", "reset", config, "--all")
    assert exported(config) == []


def test_the_feed_reaches_a_worker_which_passes_the_images_health_check(
    broker, tmp_path, monkeypatch
):
    health = json.loads(re.search(r'CMD (\["python.*\])', (DOCKER / "Dockerfile").read_text())[1])
    config = tmp_path / "worker.toml"
    config.write_text((DOCKER / "worker.toml").read_text())
    topic = unique("load")
    for name, value in {"KAFKA_SERVERS": broker.servers, "TOPIC": topic, "LISTEN": "0"}.items():
        monkeypatch.setenv(name, value)
    subprocess.run([sys.executable, DOCKER / "feed.py", "--history-only"], check=True)
    with Worker(config) as worker:
        monkeypatch.setenv("HEALTH_PORT", worker.says(r"http://127.0.0.1:(\d+)")[1])
        worker.says("series ready")
        subprocess.run([sys.executable, *health[1:]], check=True)
        broker.await_offsets(f"stream-fc-{topic}", topic, 12 * 120)
        assert worker.terminate() == 0
    broker.settle([f"{topic}-alerts"])
    assert "firing" in {row["state"] for row in broker.rows(f"{topic}-alerts")}


@pytest.mark.timeout(600)
def test_the_demo_serves_its_feeds_series_and_leaves_nothing_behind(java, tmp_path):
    scratch, log = tmp_path / "scratch", tmp_path / "log"
    scratch.mkdir()
    variables = os.environ | {"LISTEN": "127.0.0.1:0", "TMPDIR": str(scratch)}
    command = [sys.executable, "-m", "tests.support.kafka_demo"]
    with (
        log.open("w") as err,
        subprocess.Popen(command, cwd=ROOT, env=variables, stderr=err) as demo,
    ):
        try:
            page = wait_for(lambda: re.search(r"http://[\d.:]+", log.read_text()), 300)[0]
            wait_for(lambda: "series ready" in log.read_text(), 120)
            wait_for(lambda: b"host-11" in urlopen(f"{page}/api/series").read(), 120)
        finally:
            demo.terminate()
    assert demo.returncode == 0
    assert list(scratch.iterdir()) == []
