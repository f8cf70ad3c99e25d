"""Sends simulated load to Kafka: ten minutes of history, then a value every five seconds."""

import argparse
import json
import math
import os
import random
import time
from contextlib import closing, suppress
from datetime import UTC, datetime

from kafka import KafkaAdminClient, KafkaProducer
from kafka.errors import TopicAlreadyExistsError

SERVERS = os.environ.get("KAFKA_SERVERS", "127.0.0.1:9092")
TOPIC = os.environ.get("TOPIC", "load")
HOSTS = 12
STEP = 5
HISTORY = 120


def load(host: int, period: int) -> float:
    """A cycle of one minute, and a surge on one host every five. A restart repeats the values."""
    noise = random.Random(period * HOSTS + host).gauss(0, 1.5)
    surging = period % 60 < 4 and period // 60 % HOSTS == host
    return round(40 + 3 * host + 10 * math.sin(period * math.tau / 12) + noise + 25 * surging, 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--history-only", action="store_true", help="stop at the present")
    history_only = parser.parse_args().history_only

    period = int(time.time() // STEP)
    admin = KafkaAdminClient(bootstrap_servers=SERVERS)
    with closing(admin), suppress(TopicAlreadyExistsError):
        admin.create_topics({TOPIC: {"num_partitions": 4, "replication_factor": 1}})
        period -= HISTORY
    with closing(KafkaProducer(bootstrap_servers=SERVERS, linger_ms=20)) as producer:
        while not (history_only and period * STEP > time.time()):
            time.sleep(max(period * STEP - time.time(), 0))
            moment = datetime.fromtimestamp(period * STEP, UTC).isoformat()
            for host in range(HOSTS):
                message = {"series": f"host-{host:02}", "time": moment, "value": load(host, period)}
                producer.send(TOPIC, json.dumps(message).encode(), message["series"].encode())
            period += 1
        producer.flush()


if __name__ == "__main__":
    main()
