"""A Kafka broker for tests and benchmarks: noida-db, or the cluster in STREAM_FC_TEST_KAFKA."""

import json
import os
import socket
import subprocess
import sys
import uuid
from contextlib import closing, suppress
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

import confluent_kafka as rd
from confluent_kafka import admin

from tests.support.waiting import wait_for

EXTERNAL = os.environ.get("STREAM_FC_TEST_KAFKA")
CLIENTS = ("kafka-python", "confluent")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def unique(name):
    return f"{name}-{uuid.uuid4().hex[:10]}"


class Broker:
    """With `own`, always a process of ours, which may be stopped and started."""

    def __init__(self, folder, own=False):
        self.external = bool(EXTERNAL) and not own
        self._folder, self._port, self._process = folder, free_port(), None
        self.servers = EXTERNAL if self.external else f"127.0.0.1:{self._port}"
        self._settings = {"bootstrap.servers": self.servers, "log_level": 0}

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        # A clean stop saves every topic, which can take minutes and is no longer of use.
        if self._process is not None:
            self._process.kill()
        self.stop()

    def start(self):
        if self.external:
            return
        # The package's console script does not pass signals on.
        binary = Path(find_spec("noida_db").origin).with_name("noida-db")
        options = ["--only", "kafka", "--host", "127.0.0.1", "--kafka-port", str(self._port)]
        self._process = subprocess.Popen(
            [binary, "start", *options, "--data-dir", self._folder],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        wait_for(self._listening)

    def stop(self):
        for client in ("admin", "producer"):
            self.__dict__.pop(client, None)
        if self._process is not None:
            self._process.terminate()
            self._process.wait(60)
            self._process = None

    @cached_property
    def admin(self):
        return admin.AdminClient(self._settings)

    @cached_property
    def producer(self):
        return rd.Producer(self._settings | {"partitioner": "murmur2_random", "linger.ms": 2})

    def create(self, topic, partitions=1, **config):
        config = {name.replace("_", "."): value for name, value in config.items()}
        self.admin.create_topics([admin.NewTopic(topic, partitions, config=config)])[topic].result()
        wait_for(lambda: self.partitions(topic) == partitions)
        return topic

    def grow(self, topic, partitions):
        self.admin.create_partitions([admin.NewPartitions(topic, partitions)])[topic].result()

    def truncate(self, topic, offset):
        for answer in self.admin.delete_records([rd.TopicPartition(topic, 0, offset)]).values():
            answer.result()

    def partitions(self, topic):
        found = self.admin.list_topics(timeout=30).topics.get(topic)
        return len(found.partitions) if found else 0

    def send(self, topic, rows, partition=-1, producer=None):
        """Dictionaries go as JSON keyed by their series; anything else as it is."""
        producer = self.producer if producer is None else producer
        for count, row in enumerate(rows, 1):
            if isinstance(row, dict):
                producer.produce(topic, json.dumps(row), row.get("series"), partition)
            else:
                producer.produce(topic, row, "raw", partition)
            if count % 50_000 == 0:
                producer.flush(60)
        assert producer.flush(60) == 0

    def messages(self, topic):
        """Every committed message now in a topic."""
        if not (count := self.partitions(topic)):
            return []
        found, ended = [], set()
        with closing(self.consumer(topic, count, {"enable.partition.eof": True})) as consumer:
            while len(ended) < count:
                for message in consumer.consume(100_000, 0.02):
                    if message.error() is None:
                        found.append(message)
                    elif message.error().code() == rd.KafkaError._PARTITION_EOF:
                        ended.add(message.partition())
        return found

    def rows(self, topic):
        return [json.loads(message.value()) for message in self.messages(topic)]

    def consumer(self, topic, partitions, settings):
        own = {"group.id": "tests", "enable.auto.commit": False, "fetch.wait.max.ms": 10}
        consumer = rd.Consumer(self._settings | own | settings)
        consumer.assign(
            [rd.TopicPartition(topic, n, rd.OFFSET_BEGINNING) for n in range(partitions)]
        )
        return consumer

    def group_offset(self, group):
        """The sum of a group's committed offsets."""
        asked = self.admin.list_consumer_group_offsets([rd.ConsumerGroupTopicPartitions(group)])
        with suppress(rd.KafkaException):
            return sum(max(0, place.offset) for place in asked[group].result().topic_partitions)
        return 0

    def expire(self, group, instance):
        """Do what a real broker does when a member's session runs out; noida-db never would."""
        import kafka

        with closing(kafka.KafkaAdminClient(bootstrap_servers=self.servers)) as client:
            client.remove_group_members(group, [kafka.admin.MemberToRemove(None, instance)])

    def _listening(self):
        if self._process.poll() is not None:
            sys.exit("noida-db did not start")
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0
