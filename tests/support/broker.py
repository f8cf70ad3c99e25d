"""Kafka for tests and benchmarks: a cluster of their own, or the one in STREAM_FC_TEST_KAFKA."""

import json
import os
import socket
import uuid
from contextlib import closing, suppress
from functools import cached_property

import confluent_kafka as rd
from confluent_kafka import admin

from tests.support.apache_kafka import ApacheKafka
from tests.support.waiting import wait_for

EXTERNAL = os.environ.get("STREAM_FC_TEST_KAFKA")
ONE_IN_FLIGHT = {"max.in.flight.requests.per.connection": 1}
CLIENTS = ("kafka-python", "confluent")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def unique(name):
    return f"{name}-{uuid.uuid4().hex[:10]}"


class Broker:
    """Makes, fills and reads topics.

    With `own` or any of `ApacheKafka`'s arguments it starts a cluster whatever the environment
    says, whose nodes may be stopped and started through `kafka`.
    """

    def __init__(self, folder, own=False, **cluster):
        self.kafka = ApacheKafka(folder, **cluster) if own or cluster or not EXTERNAL else None
        self.servers = self.kafka.servers if self.kafka else EXTERNAL
        self.settings = {
            "bootstrap.servers": self.servers,
            "log_level": 0,
            "reconnect.backoff.max.ms": 500,
        }

    def __enter__(self):
        if self.kafka:
            self.kafka.__enter__()
        return self

    def __exit__(self, *_):
        for client in ("admin", "producer"):
            self.__dict__.pop(client, None)
        if self.kafka:
            self.kafka.__exit__()

    @cached_property
    def admin(self):
        return admin.AdminClient(self.settings)

    @cached_property
    def producer(self):
        # Without idempotence, a retry on a new topic would reorder the feed. With several requests
        # in flight, a new partition can refuse the first and take the second, losing the first.
        own = {"partitioner": "murmur2_random", "linger.ms": 2, "enable.idempotence": True}
        return rd.Producer(self.settings | own | ONE_IN_FLIGHT)

    def transactional_producer(self):
        own = {"transactional.id": unique("feed"), "transaction.timeout.ms": 600_000}
        producer = rd.Producer(
            self.settings | own | ONE_IN_FLIGHT | {"partitioner": "murmur2_random"}
        )
        producer.init_transactions(120)
        return producer

    def create(self, topic, partitions=1, replicas=-1, **config):
        config = {name.replace("_", "."): value for name, value in config.items()}
        layout = admin.NewTopic(topic, partitions, replicas, config=config)
        self.admin.create_topics([layout])[topic].result()
        wait_for(lambda: self.partitions(topic) == partitions)
        return topic

    def delete(self, topic):
        self.admin.delete_topics([topic])[topic].result()
        wait_for(lambda: not self.partitions(topic))

    def config(self, topic):
        asked = admin.ConfigResource("topic", topic)
        found = self.admin.describe_configs([asked])[asked].result()
        return {name: entry.value for name, entry in found.items()}

    def configure(self, topic, name, value):
        entry = admin.ConfigEntry(name, value, incremental_operation=admin.AlterConfigOpType.SET)
        asked = admin.ConfigResource("topic", topic, incremental_configs=[entry])
        self.admin.incremental_alter_configs([asked])[asked].result()

    def grow(self, topic, partitions):
        self.admin.create_partitions([admin.NewPartitions(topic, partitions)])[topic].result()

    def truncate(self, topic, offset):
        for answer in self.admin.delete_records([rd.TopicPartition(topic, 0, offset)]).values():
            answer.result()

    def topics(self):
        return self.admin.list_topics(timeout=60).topics

    def partitions(self, topic):
        found = self.topics().get(topic)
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

    def messages(self, topic, isolation="read_committed"):
        """Every message that can now be read from a topic."""
        if not (count := self.partitions(topic)):
            return []
        found, ended = [], set()
        settings = {"enable.partition.eof": True, "isolation.level": isolation}
        with closing(self.consumer(topic, count, settings)) as consumer:
            while len(ended) < count:
                for message in consumer.consume(100_000, 0.02):
                    if message.error() is None:
                        found.append(message)
                    elif message.error().code() == rd.KafkaError._PARTITION_EOF:
                        ended.add(message.partition())
        return found

    def rows(self, topic):
        return [json.loads(message.value()) for message in self.messages(topic)]

    def settle(self, topics):
        """Wait until no transaction is open in these topics. Markers follow a commit's answer."""

        def ends(level):
            known = self.topics()
            asked = {
                rd.TopicPartition(topic, number): admin.OffsetSpec.latest()
                for topic in known.keys() & set(topics)
                for number in known[topic].partitions
            }
            # A new client each time, since one can hold a stale leader for minutes.
            client = admin.AdminClient(self.settings)
            answers = client.list_offsets(asked, isolation_level=level) if asked else {}
            return {place: answer.result().offset for place, answer in answers.items()}

        def settled():
            with suppress(rd.KafkaException):
                levels = rd.IsolationLevel
                return ends(levels.READ_UNCOMMITTED) == ends(levels.READ_COMMITTED)

        wait_for(settled, 120)

    def consumer(self, topic, partitions, settings):
        own = {"group.id": "tests", "enable.auto.commit": False, "fetch.wait.max.ms": 10}
        consumer = rd.Consumer(self.settings | own | settings)
        consumer.assign(
            [rd.TopicPartition(topic, n, rd.OFFSET_BEGINNING) for n in range(partitions)]
        )
        return consumer

    def await_offsets(self, group, topic, total):
        """The sum of a group's committed offsets, once it is at least `total`."""

        def reached():
            with suppress(rd.KafkaException):
                found = sum(max(0, place.offset) for place in consumer.committed(places, 10))
                return found >= total and found

        places = [rd.TopicPartition(topic, n) for n in range(self.partitions(topic))]
        # librdkafka's admin client crashes if it asks this of a coordinator that has moved. At the
        # default isolation level, a consumer waits for as long as transactions keep coming.
        own = {"group.id": group, "isolation.level": "read_uncommitted"}
        with closing(rd.Consumer(self.settings | own | {"enable.auto.commit": False})) as consumer:
            return wait_for(reached, 180, interval=0.2)

    def expire(self, group, instance):
        """Remove a member now, as the broker would at the end of its session."""
        import kafka

        with closing(kafka.KafkaAdminClient(bootstrap_servers=self.servers)) as client:
            client.remove_group_members(group, [kafka.admin.MemberToRemove(None, instance)])
