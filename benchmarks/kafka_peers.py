"""The programs that `benchmarks.kafka` compares the daemon with. Each runs until it is killed.

    python -m benchmarks.kafka_peers PEER SERVERS INPUT OUTPUT ARGUMENT

The bare loops `kafka-python` and `confluent` forward, for every message, the ready-made output
message in ARGUMENT: no parsing, no model, no state and no transaction. `transactional` copies
messages in transactions with the id ARGUMENT. `quix` keeps its state in the folder ARGUMENT.
"""

import math
import sys

ALPHA = 0.3
COMMIT_EVERY = 50_000


def bare_kafka_python(servers, source, target, message):
    from kafka import KafkaConsumer, KafkaProducer

    common = {"bootstrap_servers": servers, "metrics_enabled": False}
    consumer = KafkaConsumer(
        source, auto_offset_reset="earliest", max_poll_records=10_000, **common
    )
    producer = KafkaProducer(linger_ms=20, batch_size=262_144, **common)
    value = message.encode()
    while True:
        for records in consumer.poll(100).values():
            for record in records:
                producer.send(target, value, record.key)


def bare_confluent(servers, source, target, message):
    from confluent_kafka import Consumer, Producer

    common = {"bootstrap.servers": servers}
    reading = {"group.id": target, "auto.offset.reset": "earliest"}
    consumer = Consumer(common | reading | {"queued.min.messages": 1, "fetch.queue.backoff.ms": 4})
    consumer.subscribe([source])
    writing = {"linger.ms": 20, "queue.buffering.max.messages": 0, "enable.idempotence": True}
    producer = Producer(common | writing | {"delivery.report.only.error": True})
    value = message.encode()
    while True:
        for record in consumer.consume(10_000, 0.02):
            producer.produce(target, value, record.key())


def transactional(servers, source, target, name):
    from confluent_kafka import Consumer, Producer

    common = {"bootstrap.servers": servers, "log_level": 0, "reconnect.backoff.max.ms": 1_000}
    consumer = Consumer(common | {"group.id": name, "enable.auto.commit": False})
    consumer.subscribe([source])
    producer = Producer(common | {"transactional.id": name})
    producer.init_transactions()
    while True:
        if records := [each for each in consumer.consume(1_000, 0.1) if not each.error()]:
            producer.begin_transaction()
            for record in records:
                producer.produce(target, record.value(), record.key(), record.partition())
            producer.commit_transaction()


def quix(servers, source, target, folder):
    """Simple exponential smoothing with intervals and a tracking signal, exactly once."""
    from quixstreams import Application

    def score(row, state):
        value = row["value"]
        level, smoothed, absolute, squares, count = state.get("s") or (value, 0.0, 0.0, 0.0, 0)
        error, spread = value - level, math.sqrt(squares / max(count, 1))
        smoothed += 0.1 * (error - smoothed)
        absolute += 0.1 * (abs(error) - absolute)
        state.set("s", (level + ALPHA * error, smoothed, absolute, squares + error**2, count + 1))
        signal = smoothed / absolute if absolute else 0.0
        return row | {
            "expected": level,
            "lower_80": level - 1.2816 * spread,
            "upper_80": level + 1.2816 * spread,
            "lower_95": level - 1.96 * spread,
            "upper_95": level + 1.96 * spread,
            "error": error,
            "tracking_signal": signal,
            "score": abs(signal),
            "alarm": abs(signal) > 0.6,
            "status": "ok",
            "revision": 0,
        }

    app = Application(
        broker_address=servers,
        consumer_group=target,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        commit_every=COMMIT_EVERY,
        commit_interval=60,
        state_dir=folder,
        loglevel="WARNING",
    )
    app.dataframe(app.topic(source)).apply(score, stateful=True).to_topic(app.topic(target))
    app.run()


if __name__ == "__main__":
    peers = {
        "kafka-python": bare_kafka_python,
        "confluent": bare_confluent,
        "transactional": transactional,
        "quix": quix,
    }
    peers[sys.argv[1]](*sys.argv[2:])
