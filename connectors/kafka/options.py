"""The keys that say how to reach a Kafka cluster, and what to read from it."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SecretStr, field_validator, model_validator

from stream_fc.errors import InputError
from stream_fc.options import TOPIC_PATTERN, Period, Section
from stream_fc.plugins.source import SourceOptions
from stream_fc.timeline.durations import Duration

from .partitioners import Partitioner

Topic = Annotated[str, Field(pattern=TOPIC_PATTERN)]

_SERVER = re.compile(r"(?:\[[0-9A-Fa-f:.]+\]|[\w.-]+)(?::([0-9]{1,5}))?")
_SECRET = re.compile(r"password|secret|passphrase|token$|jaas|pem$|oauthbearer.config")
# The guarantees rest on these, in either library's spelling.
_RESERVED = re.compile(
    r"(request.required.)?acks|auto.offset.reset|enable.auto.commit|enable.idempotence|group.id|"
    r"group.instance.id|group.protocol|isolation.level|transactional.id|enable.partition.eof|"
    r"partitioner|partition.assignment.strategy"
)


def _servers(given: Any) -> Any:
    return [part.strip() for part in given.split(",")] if isinstance(given, str) else given


class Connection(Section):
    """What the source and the sink both need."""

    servers: Annotated[
        tuple[str, ...], BeforeValidator(_servers, json_schema_input_type=str | list[str])
    ] = Field(min_length=1, description="Bootstrap brokers, as HOST:PORT")
    client: Literal["kafka-python", "confluent"] = Field(
        "kafka-python", description="The client library; confluent is faster, and an extra"
    )
    compression: Literal["none", "gzip", "snappy", "lz4", "zstd"] = Field(
        "none", description="The codec for what is written; any can be read"
    )
    timeout: Period = Field("10s", description="How long to wait for a broker before backing off")
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="Whether to use TLS, SASL or both"
    )
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "GSSAPI", "OAUTHBEARER"] = (
        Field("PLAIN", description="The SASL mechanism")
    )
    sasl_username: str | None = Field(None, description="The SASL user")
    sasl_password: SecretStr | None = Field(None, description="The SASL password")
    sasl_token_command: tuple[str, ...] | None = Field(
        None,
        min_length=1,
        description="For OAUTHBEARER: a program that prints a token, and its arguments",
    )
    ssl_cafile: Path | None = Field(None, description="Trusted certificates, if not the system's")
    ssl_certfile: Path | None = Field(None, description="This client's certificate")
    ssl_keyfile: Path | None = Field(None, description="This client's private key")
    ssl_password: SecretStr | None = Field(None, description="The private key's password")
    ssl_check_hostname: bool = Field(True, description="Check the broker's name in its certificate")
    properties: dict[str, bool | int | float | str | SecretStr] = Field(
        default_factory=dict, description="Further settings, under the client library's own names"
    )

    @field_validator("servers")
    @classmethod
    def _addresses(cls, servers: tuple[str, ...]) -> tuple[str, ...]:
        for server in servers:
            match = _SERVER.fullmatch(server)
            if match is None or int(match[1] or 0) > 65_535:
                raise InputError("write each broker as HOST:PORT, with no scheme or password")
        return servers

    @field_validator("properties")
    @classmethod
    def _guarded(cls, properties: dict[str, Any]) -> dict[str, Any]:
        if reserved := next(filter(_RESERVED.fullmatch, properties), None):
            raise InputError(f"{reserved} is set by stream-fc, whose guarantees need it; remove it")
        return {
            name: SecretStr(value) if isinstance(value, str) and _SECRET.search(name) else value
            for name, value in properties.items()
        }

    @model_validator(mode="after")
    def _security_is_used(self) -> Self:
        """Credentials that the protocol would ignore mean a connection less safe than intended."""
        for layer in ("sasl", "ssl"):
            given = sorted(name for name in self.model_fields_set if name.startswith(layer))
            if given and layer.upper() not in self.security_protocol:
                raise InputError(f"{given[0]} needs a security_protocol with {layer.upper()} in it")
        by_password = self.sasl_mechanism.startswith(("PLAIN", "SCRAM"))
        lacking = self.sasl_username is None or self.sasl_password is None
        if "SASL" in self.security_protocol and by_password and lacking:
            raise InputError(f"{self.sasl_mechanism} needs sasl_username and sasl_password")
        if self.sasl_token_command and self.sasl_mechanism != "OAUTHBEARER":
            raise InputError('sasl_token_command needs sasl_mechanism = "OAUTHBEARER"')
        return self

    @property
    def seconds(self) -> float:
        return Duration.parse(self.timeout).seconds


class KafkaSourceOptions(SourceOptions, Connection):
    """Reads JSON messages from a Kafka topic."""

    topic: Topic = Field(description="The topic to read")
    group: str = Field(
        "stream-fc", min_length=1, description="The consumer group; by default state.topic, if set"
    )
    start: Literal["earliest", "latest"] = Field(
        "earliest", description="Where to begin a partition that has no checkpoint"
    )
    on_loss: Literal["stop", "skip"] = Field(
        "stop", description="What to do when the topic no longer holds the checkpoint's offset"
    )
    partitions: int | None = Field(
        None, ge=1, description="Accept that the topic's partition count has changed to this"
    )
    topic_id: str | None = Field(
        None, description="Accept the topic with this id as a copy that has the same offsets"
    )
    partitioner: Partitioner = Field(
        "murmur2", description="How the producers hash a series' name; crc32 for librdkafka's"
    )
    instance: Topic | None = Field(
        None, description="This worker's lasting name in the group; by default from the host's"
    )
    session: Period = Field("30s", description="How long a dead worker keeps its partitions")


def revealed(settings: dict[str, Any]) -> dict[str, Any]:
    """Settings as a library takes them: plain values, and nothing for those not given."""
    return {name: _plain(value) for name, value in settings.items() if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, SecretStr):
        return value.get_secret_value()
    return str(value) if isinstance(value, Path) else value
