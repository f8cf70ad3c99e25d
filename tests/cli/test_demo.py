import json
import os
import re
import signal
import socket
import subprocess
import sys

import pytest

from tests.support.pages import request
from tests.support.waiting import wait_for


def read_until(process, pattern):
    for line in process.stdout:
        if match := re.search(pattern, line):
            return match[0]
    raise AssertionError(process.stderr.read())


@pytest.fixture
def demo(tmp_path):
    started = []

    def start(*options):
        process = subprocess.Popen(
            [sys.executable, "-m", "stream_fc", "demo", *options],
            cwd=tmp_path,
            env={**os.environ, "TMPDIR": str(tmp_path)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.communicate()


def test_the_demo_finds_the_outbreak_takes_corrections_and_leaves_nothing(demo, tmp_path):
    process = demo("--port", "0", "--speed", "30")
    url = read_until(process, r"http://\S+")
    read_until(process, "^firing +Riverside / respiratory")
    read_until(process, "^withdrawn .* Northgate / gastrointestinal")

    def full_status():
        # It has no series while the loop is too busy to be looked at.
        status = json.loads(request(url, "/api/status")[1])
        return status["series"] and status

    status = wait_for(full_status)
    assert (status["ready"], status["series"]) == (True, 12)
    assert status["rows"]["corrected"] > 0
    assert "see notes" in status["latest_rejects"][0]["reason"]
    process.send_signal(signal.SIGINT)
    assert (process.communicate()[1], process.returncode) == ("", 0)
    assert list(tmp_path.iterdir()) == []


def test_sigterm_stops_the_demo_as_cleanly(demo, tmp_path):
    process = demo("--port", "0")
    read_until(process, "http://")
    process.terminate()
    assert (process.communicate()[1], process.returncode) == ("", 0)
    assert list(tmp_path.iterdir()) == []


def test_a_port_in_use_is_refused_and_leaves_nothing(demo, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        process = demo("--port", str(taken.getsockname()[1]))
        assert "the port is in use" in process.communicate()[1]
    assert process.returncode == 2
    assert list(tmp_path.iterdir()) == []
