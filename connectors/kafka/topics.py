"""Making topics, and reading a span of one."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from itertools import product

from .client import Client, Fetched, TopicMetadata
from .errors import TooFewBrokersError, TopicRefusedError, refused, unavailable

log = logging.getLogger(__name__)

# Kafka's advice for data that must outlive a broker.
DURABLE_REPLICAS = 3
_READ_AT_ONCE = 50_000
# A broker never compacts the segment being written, so small segments keep a restore short. Hosted
# services refuse some of these settings, so each set is tried in turn.
_COMPACT = {"cleanup.policy": "compact"}
_HOURLY = _COMPACT | {"segment.ms": str(3_600_000)}
_COMPACTED_CONFIGS = (_HOURLY | {"segment.bytes": str(64 << 20)}, _HOURLY, _COMPACT)

# A replication factor, or None for the cluster's default, and a topic's settings.
_Layout = tuple[int | None, Mapping[str, str]]


def require_topic(client: Client, topic: str) -> TopicMetadata:
    if (found := client.describe(topic)) is None:
        raise unavailable(client.options, f"the topic {topic} does not exist yet")
    return found


def ensure_topic(client: Client, topic: str) -> TopicMetadata:
    """Create it, if it is absent, with the cluster's defaults."""
    return _ensure(client, topic, None, [(None, {})])


def ensure_compacted_topic(client: Client, topic: str, partitions: int) -> TopicMetadata:
    """Create it with up to three replicas, or add partitions if it has too few."""
    # The brokers are not counted, since one that has died may still be given a replica.
    factors = [*range(DURABLE_REPLICAS, 1, -1), None]
    return _ensure(client, topic, partitions, list(product(factors, _COMPACTED_CONFIGS)))


def read_span(
    client: Client, topic: str, partition: int, start: int, end: int
) -> Iterator[Fetched]:
    """The committed messages of a partition from offset `start` to just before `end`."""
    if start >= end:
        return
    with closing(client.reader(topic, {partition: start})) as reader:
        position, moved = start, time.monotonic()
        while position < end:
            if fetched := reader.read(0.05, _READ_AT_ONCE).get(partition):
                inside = sum(offset < end for offset in fetched.offsets)
                yield Fetched._make(column[:inside] for column in fetched)
            if (reached := reader.positions()[partition]) > position:
                position, moved = reached, time.monotonic()
            elif client.connection.has_stalled(moved):
                raise unavailable(client.options, f"{topic}[{partition}] stalled at {position}")


def _ensure(
    client: Client, topic: str, partitions: int | None, layouts: Sequence[_Layout]
) -> TopicMetadata:
    found = client.describe(topic)
    if found is None:
        log.info("creating the topic %s", topic)
        _create(client, topic, partitions, layouts)
    elif partitions and len(found.partitions) < partitions:
        client.grow_topic(topic, partitions)
    # Brokers learn of the change a moment after the controller has answered.
    deadline = time.monotonic() + client.options.seconds
    while found is None or len(found.partitions) < (partitions or 1):
        if time.monotonic() > deadline:
            raise unavailable(client.options, f"the topic {topic} has not appeared yet")
        time.sleep(0.05)
        found = client.describe(topic)
    return found


def _create(client: Client, topic: str, partitions: int | None, layouts: Sequence[_Layout]) -> None:
    for replicas, config in layouts:
        try:
            return client.create_topic(topic, partitions, replicas, config)
        except TopicRefusedError as error:
            cause = f"it will not create the topic {topic} ({error})"
            # The last layout is the cluster's default, which brokers that return will allow.
            explain = unavailable if isinstance(error, TooFewBrokersError) else refused
    raise explain(client.options, cause)
