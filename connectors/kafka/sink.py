"""Records to Kafka topics: a JSON message for each row, keyed by its series."""

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl
from pydantic import Field

from stream_fc.plugins.sink import Sink, SinkOptions, Stream
from stream_fc.record_text import json_rows

from .client import Client, Writer
from .connect import connect
from .options import Connection, Topic
from .replication import ReplicaCheck
from .topics import ensure_topic

# The library and the broker work on one slice of the rows while the next is being encoded.
_ENCODE_AT_ONCE = 4_000


class KafkaSinkOptions(SinkOptions, Connection):
    """Writes each stream to a Kafka topic."""

    topics: dict[Stream, Topic] = Field(
        min_length=1, description="The topic of each stream to write; absent ones are created"
    )


class KafkaSink(Sink):
    """Exactly once when the state is in a topic on the same servers; otherwise at least once."""

    Options = KafkaSinkOptions

    def __init__(self, options: KafkaSinkOptions) -> None:
        super().__init__(options)
        self.options = options
        self.topics = {str(s): topic for s, topic in options.topics.items() if s in options.streams}
        self.streams = tuple(self.topics)
        self._client = connect(options)
        self._replicas = ReplicaCheck(self._client)
        self._writer: Writer | None = None

    def create_topics(self, client: Client) -> None:
        for topic in set(self.topics.values()):
            ensure_topic(client, topic)

    def send(self, writer: Writer, stream: str, rows: pl.DataFrame) -> None:
        for some in rows.iter_slices(_ENCODE_AT_ONCE):
            keys = some["source" if stream == "rejects" else "series"].cast(pl.String)
            writer.send(self.topics[stream], keys.cast(pl.Binary).to_list(), json_rows(some))

    def try_login(self) -> None:
        if self.options.security_protocol != "PLAINTEXT":
            for topic in set(self.topics.values()):
                self._client.describe(topic)

    def write(self, stream: str, rows: pl.DataFrame) -> None:
        with self._writing() as writer:
            self.send(writer, stream, rows)

    def flush(self) -> None:
        with self._writing() as writer:
            writer.flush()

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer is not None:
            writer.close()
        self._client.close()

    @contextmanager
    def _writing(self) -> Iterator[Writer]:
        try:
            if self._writer is None:
                self.create_topics(self._client)
                self._writer = self._client.writer()
            with self._replicas.explaining_delay(self.topics.values()):
                yield self._writer
        except Exception:
            self.close()
            raise
