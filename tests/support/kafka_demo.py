"""`make kafka-demo`: Apache Kafka, the feed of docker/feed.py, the daemon and its page.

Everything is on loopback and in a temporary folder. LISTEN chooses the page's address.
"""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.support.apache_kafka import JARS, VERSION, ApacheKafka, missing_tool

FEED = Path(__file__).resolve().parents[2] / "docker" / "feed.py"
CONFIG = """
[source]
type = "kafka"
servers = "${KAFKA_SERVERS}"
topic = "load"

[input]
time = "time"
value = "value"
key = ["series"]
every = "5s"

[forecast]
model = "holt_winters(period=12)"
horizon = 12

[[sinks]]
type = "kafka"
servers = "${KAFKA_SERVERS}"
topics = { scores = "load-scores", alerts = "load-alerts", rejects = "load-rejects" }

[state]
topic = "load-state"

[http]
listen = "${LISTEN:-127.0.0.1:9464}"
"""


@contextmanager
def python(*arguments, servers):
    variables = os.environ | {"KAFKA_SERVERS": servers, "TOPIC": "load"}
    with subprocess.Popen([sys.executable, *arguments], env=variables) as process:
        try:
            yield process
        finally:
            process.terminate()


def say(text):
    print(text, file=sys.stderr, flush=True)


def main():
    if reason := missing_tool():
        return reason
    say(f"Starting Apache Kafka {VERSION}" + ("" if JARS.exists() else ", once it is fetched"))
    with tempfile.TemporaryDirectory() as folder, ApacheKafka(Path(folder, "kafka")) as kafka:
        config = Path(folder, "worker.toml")
        config.write_text(CONFIG)
        say(f"Kafka is at {kafka.servers}. Sending ten minutes of 12 hosts' load to the topic load")
        with python(FEED, "--history-only", servers=kafka.servers) as history:
            if history.wait():
                return "The feed failed"
        say("Open the page named below: one host surges each five minutes. Ctrl-C stops it all")
        with (
            python(FEED, servers=kafka.servers),
            python("-m", "stream_fc", "run", config, servers=kafka.servers) as daemon,
        ):
            return daemon.wait()


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        sys.exit(main())
