"""Making topics, and reading a span of one."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import closing

from .client import Client, Fetched, unavailable

log = logging.getLogger(__name__)

_READ_AT_ONCE = 50_000


def ensure_topic(
    client: Client,
    topic: str,
    partitions: int | None = None,
    config: Mapping[str, str] | None = None,
) -> None:
    """Create a topic that is absent, or add partitions to one that has too few."""
    found = client.partition_count(topic)
    if found >= (partitions or 1):
        return
    if found and partitions:
        client.grow_topic(topic, partitions)
    else:
        log.info("creating the topic %s", topic)
        client.create_topic(topic, partitions, config or {})
    # Brokers learn of the change a moment after the controller has answered.
    deadline = time.monotonic() + client.options.seconds
    while client.partition_count(topic) < (partitions or 1):
        if time.monotonic() > deadline:
            raise unavailable(client.options, f"the topic {topic} has not appeared yet")
        time.sleep(0.1)


def read_span(
    client: Client, topic: str, partition: int, start: int, end: int
) -> Iterator[Fetched]:
    """The committed messages of a partition from offset `start` to just before `end`."""
    if start >= end:
        return
    with closing(client.reader(topic, {partition: start})) as reader:
        position, moved = start, time.monotonic()
        while position < end:
            if lot := reader.read(0.05, _READ_AT_ONCE).get(partition):
                inside = sum(offset < end for offset in lot.offsets)
                yield Fetched._make(column[:inside] for column in lot)
            if (reached := reader.positions()[partition]) > position:
                position, moved = reached, time.monotonic()
            elif time.monotonic() - moved > client.options.seconds:
                raise unavailable(client.options, f"{topic}[{partition}] stalled at {position}")
