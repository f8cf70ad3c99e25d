"""The real Prometheus and VictoriaMetrics, alone on loopback."""

import json
import subprocess
import urllib.request
from contextlib import contextmanager, suppress
from urllib.parse import urlencode

from tests.support.broker import free_port
from tests.support.tools import require
from tests.support.waiting import wait_for

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Server:
    """Times are in seconds since 1970."""

    def __init__(self, port, is_victoria):
        self.url, self.is_victoria = f"http://127.0.0.1:{port}", is_victoria

    def get(self, path, body=None, headers=None):
        request = urllib.request.Request(self.url + path, body, headers or {})
        with _direct.open(request, timeout=20) as answer:
            return answer.read()

    def answers(self):
        with suppress(OSError):
            return self.get("/-/ready" if not self.is_victoria else "/health")

    def query(self, expression, at):
        if self.is_victoria:
            self.get("/internal/force_flush")
        form = urlencode({"query": expression, "time": at, "nocache": 1})
        return json.loads(self.get(f"/api/v1/query?{form}"))["data"]["result"]

    def samples(self, selector, at, within="2h"):
        """Each stored series' labels, and its values by time."""
        found = self.query(f"{selector}[{within}]", at)
        return [(each["metric"], {t: float(v) for t, v in each["values"]}) for each in found]


@contextmanager
def _running(command, folder, server, ready):
    with (
        (folder / "server.log").open("w") as log,
        subprocess.Popen(command, stdout=log, stderr=log) as process,
    ):
        try:
            wait_for(ready or server.answers)
            yield server
        finally:
            process.kill()


def _line(series, time, value):
    return f"{series} {value} {time}\n"


@contextmanager
def prometheus(folder, history=(), *flags, scrape=False, config=None, ready=None):
    """`history` has (series, time, value) rows, which promtool stores before the server starts."""
    port, data = free_port(), folder / "data"
    if history:
        (folder / "history.txt").write_text("".join(_line(*row) for row in history) + "# EOF\n")
        tool = [require("promtool"), "tsdb", "create-blocks-from", "openmetrics", "--quiet"]
        subprocess.run([*tool, folder / "history.txt", data], check=True)
    job = {"job_name": "self", "static_configs": [{"targets": [f"127.0.0.1:{port}"]}]}
    settings = {"global": {"scrape_interval": "1s"}, "scrape_configs": [job] * scrape}
    (folder / "prometheus.yml").write_text(json.dumps(settings | (config or {})))
    command = [require("prometheus"), f"--config.file={folder / 'prometheus.yml'}", *flags]
    command += [f"--storage.tsdb.path={data}", f"--web.listen-address=127.0.0.1:{port}"]
    command += ["--web.enable-remote-write-receiver"]
    with _running(command, folder, Server(port, False), ready) as server:
        yield server


@contextmanager
def victoria_metrics(folder, history=()):
    port = free_port()
    command = [require("victoria-metrics"), f"-storageDataPath={folder / 'data'}"]
    command += [f"-httpListenAddr=127.0.0.1:{port}"]
    with _running(command, folder, Server(port, True), None) as server:
        if history:
            lines = "".join(_line(series, time * 1_000, value) for series, time, value in history)
            server.get("/api/v1/import/prometheus", lines.encode())
            series, time, _ = history[-1]
            wait_for(lambda: server.samples(series, time))
        yield server


SERVERS = {"prometheus": prometheus, "victoria-metrics": victoria_metrics}
