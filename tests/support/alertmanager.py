"""The real Alertmanager, alone on loopback."""

import json
import re
import subprocess
import urllib.request
from contextlib import contextmanager

from tests.support.tools import require
from tests.support.waiting import wait_for

NO_RECEIVER = {"route": {"receiver": "nobody"}, "receivers": [{"name": "nobody"}]}


@contextmanager
def alertmanager(folder, settings=NO_RECEIVER, *more_flags):
    """Yields its address."""
    program = require("prometheus-alertmanager", "alertmanager")
    config, log = folder / "alertmanager.yml", folder / "alertmanager.log"
    config.write_text(json.dumps(settings))
    flags = [f"--config.file={config}", f"--storage.path={folder}"]
    flags += ["--web.listen-address=127.0.0.1:0", "--cluster.listen-address=", *more_flags]
    with log.open("w") as output, subprocess.Popen([program, *flags], stderr=output) as process:
        try:
            found = wait_for(lambda: re.search(r"address=(127\.0\.0\.1:[1-9]\d+)", log.read_text()))
            yield f"http://{found[1]}"
        finally:
            process.kill()


def active_alerts(url):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"{url}/api/v2/alerts", timeout=10) as answer:
        return {alert["labels"]["id"]: alert for alert in json.load(answer)}
