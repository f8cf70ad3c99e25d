"""Where producers put a key."""

import zlib
from typing import Literal

Partitioner = Literal["murmur2", "crc32"]


def partition_of(key: bytes, count: int, partitioner: Partitioner) -> int:
    """murmur2 is the default of Java, kafka-python and kafkajs; crc32 is librdkafka's."""
    if partitioner == "crc32":
        return zlib.crc32(key) % count
    from kafka.partitioner import murmur2

    return (int(murmur2(key)) & 0x7FFFFFFF) % count
