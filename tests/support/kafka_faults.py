"""A steady feed, and what befalls a cluster under it, for tests and the stall benchmark."""

import json
import signal
import threading
import time
from contextlib import closing, suppress

import confluent_kafka as rd
import kafka
from kafka.protocol.admin import AlterClientQuotasRequest

from tests.support.waiting import wait_for
from tests.support.workers import feed, undisturbed

KILLED_SECONDS = 12
FROZEN_SECONDS = 60


class SteadyFeed:
    """Sends the same rows to each pipeline, for up to half an hour, whatever the brokers do."""

    def __init__(self, *pipelines, per_second=24):
        self._pipelines, self._per_second = pipelines, per_second
        self._rows, self.sent = feed(series=24, days=1_800), 0
        self._producer = pipelines[0].broker.producer
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()

    def flows(self):
        """Wait until every pipeline has committed what has been sent by now."""
        sent = max(self.sent, 1)
        for pipeline in self._pipelines:
            pipeline.reaches(sent)

    def finish(self):
        """Stop, wait for the pipelines, and give the output of one undisturbed run."""
        self.__exit__()
        assert self._producer.flush(120) == 0
        self.flows()
        return undisturbed(self._rows[: self.sent])

    def _send(self):
        for row in self._rows:
            if self._stop.wait(1 / self._per_second):
                return
            for pipeline in self._pipelines:
                self._producer.produce(pipeline.topic, json.dumps(row), row["series"])
            self._producer.poll(0)
            self.sent += 1


def await_replicas(broker):
    def in_sync():
        with suppress(rd.KafkaException):
            partitions = [
                p for topic in broker.topics().values() for p in topic.partitions.values()
            ]
            return all(len(each.isrs) == len(each.replicas) for each in partitions)

    wait_for(in_sync, 240, interval=0.5)


def restart(broker, node):
    broker.kafka.stop(node)
    revive(broker, node)


def kill(broker, node):
    broker.kafka.stop(node, signal.SIGKILL)
    time.sleep(KILLED_SECONDS)
    revive(broker, node)


def freeze(broker, node):
    with broker.kafka.frozen(node):
        time.sleep(FROZEN_SECONDS)
    rebalance(broker)


def revive(broker, node):
    broker.kafka.start(node)
    rebalance(broker)


def rebalance(broker):
    """Give a node back its leaderships, so that its next fault matters as much."""
    await_replicas(broker)
    with suppress(rd.KafkaException):
        rd.admin.AdminClient(broker.settings).elect_leaders(rd.ElectionType.PREFERRED).result()


def set_quota(broker, client_id, bytes_per_second):
    """Limit what a client id may produce, or with None lift the limit."""
    entry = AlterClientQuotasRequest.EntryData
    limit = entry.OpData(
        key="producer_byte_rate", value=bytes_per_second or 0.0, remove=bytes_per_second is None
    )
    who = entry.EntityData(entity_type="client-id", entity_name=client_id)
    request = AlterClientQuotasRequest(entries=[entry(entity=[who], ops=[limit])])
    # Neither library has a call for this.
    with closing(kafka.KafkaAdminClient(bootstrap_servers=broker.servers)) as admin:

        async def send():
            return await admin._manager.send(request)

        (answer,) = admin._manager.run(send).entries
    assert answer.error_code == 0, answer.error_message
