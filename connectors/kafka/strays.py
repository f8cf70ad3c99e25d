"""The list of series that are not on the partition that their name hashes to.

Of any series on two partitions one copy is such a stray, and a well-keyed feed has none. The list
only serves a warning, so trouble with its topic never holds up the pipeline.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from concurrent.futures import Future, wait
from contextlib import suppress

from stream_fc.errors import InputError
from stream_fc.plugins.discovery import UnavailableError

from .claim import Claim
from .connect import connect
from .deadline import in_background
from .options import KafkaSourceOptions
from .partitioners import partition_of
from .state_messages import MESSAGE_OVERHEAD_BYTES
from .topics import ensure_compacted_topic, read_span

log = logging.getLogger(__name__)

_READ_WAIT_SECONDS = 0.5

# The offset reached, and the keys up to it, each with whether its series is still held.
_Update = tuple[int, dict[bytes, bool]]


class StrayTopic:
    """A key is a partition's number, a space and a series' name. A null value withdraws it."""

    def __init__(self, source: KafkaSourceOptions, topic: str) -> None:
        self.topic, self._partitioner = topic, source.partitioner
        self._client = connect(source)
        self._count = 0
        self._places: dict[str, set[int]] = {}
        self._offset = 0
        self._reading: Future[_Update] | None = None
        self._is_available = True
        self._unsent: defaultdict[int, dict[bytes, bool]] = defaultdict(dict)
        self._in_transaction: set[int] = set()

    def prepare(self, partitions: int) -> None:
        is_first, self._count = not self._count, partitions
        if is_first and partitions > 1:
            try:
                ensure_compacted_topic(self._client, self.topic, 1)
            except (UnavailableError, InputError) as error:
                self._note_failure(error)

    def announce(self, partition: int, series: Iterable[str], *, held: bool) -> None:
        for name in map(str.encode, series if self._count > 1 else ()):
            if partition_of(name, self._count, self._partitioner) != partition:
                self._unsent[partition][b"%d %s" % (partition, name)] = held

    def add_to(self, claim: Claim, partition: int) -> None:
        """Put a partition's announcements in its transaction, or keep them for a later one."""
        if self._is_available and (unsent := self._unsent.pop(partition, None)):
            values = [b"1" if held else None for held in unsent.values()]
            size = len(unsent) * MESSAGE_OVERHEAD_BYTES
            claim.add(lambda writer: writer.send(self.topic, unsent, values, 0), size)
            self._in_transaction.add(partition)

    def committed(self, partition: int) -> None:
        self._in_transaction.discard(partition)

    def release(self, partition: int) -> None:
        self._unsent.pop(partition, None)
        if partition in self._in_transaction:
            # This topic may be why the transaction failed. It is left out until it has been read.
            self._in_transaction.remove(partition)
            self._is_available = False

    def announced(self) -> Mapping[str, set[int]]:
        """As far as is known. A slow read goes on in the background, for a later call."""
        if self._reading is None and self._count > 1:
            self._reading = in_background(self._read)
            wait([self._reading], _READ_WAIT_SECONDS)
        if self._reading is not None and self._reading.done():
            reading, self._reading = self._reading, None
            try:
                self._offset, keys = reading.result()
            except (UnavailableError, InputError) as error:
                self._note_failure(error)
            else:
                self._is_available = True
                for key, held in keys.items():
                    self._note(key, held=held)
        return self._places

    def close(self) -> None:
        self._client.close()

    def _read(self) -> _Update:
        client, topic = self._client, self.topic
        if not self._is_available:
            ensure_compacted_topic(client, topic, 1)
        end = client.offsets(topic, [0], "stable")[0]
        keys: dict[bytes, bool] = {}
        if end != self._offset:
            # A topic that has been created again may end before the old one did.
            known = self._offset if self._offset < end else 0
            start = max(known, client.offsets(topic, [0], "start")[0])
            for fetched in read_span(client, topic, 0, start, end):
                for key, value in zip(fetched.keys, fetched.values, strict=True):
                    keys[key or b""] = value is not None
        return end, keys

    def _note(self, key: bytes, *, held: bool) -> None:
        number, _, name = key.decode(errors="replace").partition(" ")
        places = self._places.setdefault(name, set())
        with suppress(ValueError):
            (places.add if held else places.discard)(int(number))
        if not places:
            del self._places[name]

    def _note_failure(self, error: Exception) -> None:
        if self._is_available:
            log.warning(
                "series split between workers will go unnoticed while the topic %s is "
                "unavailable: %s",
                self.topic,
                error,
            )
        self._is_available = False
