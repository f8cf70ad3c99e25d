"""The configuration file: the engine's settings, and all that the daemon adds."""

import os
import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    SecretStr,
    SerializeAsAny,
    field_validator,
    model_validator,
)

from stream_fc.errors import InputError
from stream_fc.messages.options import MessageOptions
from stream_fc.options import TOPIC_PATTERN, Length, Names, OutputOptions, Period, Section, Settings
from stream_fc.plugins.discovery import Kind, connector_class, connector_names
from stream_fc.plugins.sink import Sink, SinkOptions
from stream_fc.plugins.source import Source, SourceOptions
from stream_fc.records import ALL_STREAMS, STREAMS

_MAX_BYTES = 16 << 20
_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_]\w*)(?::-([^}]*))?\}")
_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]:|([\w.-]*):)?([0-9]{1,5})")


class StateOptions(Section):
    """Where state is kept."""

    path: Path = Field(Path("state"), description="A folder for SQLite state on this machine")
    topic: str | None = Field(
        None, pattern=TOPIC_PATTERN, description="A compacted Kafka topic, to run many workers"
    )
    expire: Period | None = Field(
        None, description="Forget a series that has had no data for this long, in event time"
    )
    max_series: int | None = Field(
        None,
        ge=1,
        description="Reject new series once a worker has this many; by default as many as fit in "
        "its memory",
    )

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.topic and "path" in self.model_fields_set:
            raise InputError("give path or topic, not both")
        return self


class PrimeOptions(Section):
    """History that warms up new state before the live feed is read."""

    path: Path = Field(description="A file that replay can read")
    time: Names = Field((), description="Its time column, if not named as in [input]")
    key: Names = Field((), description="Its key columns, if not named as in [input]")
    value: Names = Field((), description="Its value column, if not named as in [input]")
    emit: bool = Field(False, description="Send the history's records, alerts too, to the sinks")


class HttpOptions(Section):
    """The server for metrics, health checks and the live page."""

    listen: str = Field("127.0.0.1:9464", description="HOST:PORT; a port alone means loopback")
    token: SecretStr | None = Field(
        None, min_length=1, description="A bearer token that the page and the API require"
    )
    public: bool = Field(False, description="Serve data beyond loopback without a token")
    series_gauges: int = Field(
        0, ge=0, le=100_000, description="Export forecast and tracking gauges for this many series"
    )

    @field_validator("listen", mode="before", json_schema_input_type=str | int)
    @classmethod
    def _host_and_port(cls, given: Any) -> str:
        match = _ADDRESS.fullmatch(str(given))
        if match is None or int(match[3]) > 65_535:
            raise InputError(f"cannot read {given!r} as an address; write it like 127.0.0.1:9464")
        host = f"[{match[1]}]" if match[1] else match[2] or "127.0.0.1"
        return f"{host}:{match[3]}"

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)


class LogOptions(Section):
    """What the daemon writes to stderr."""

    level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="The least severe messages to write"
    )
    format: Literal["text", "json"] = Field("text", description="Readable lines, or JSON Lines")


class RunOptions(Section):
    """The pace of the daemon's loop."""

    batch: int = Field(50_000, ge=1, le=1_000_000, description="The most messages in one commit")
    linger: Length = Field("50ms", description="The least time between commits, unless behind")
    stall: Period = Field(
        "2m",
        description="How long /healthz waits for the loop, and --until-idle for a sink",
    )


def _connector(kind: Kind) -> BeforeValidator:
    """Check a table against the options of the connector that it names."""

    def validate(table: Any) -> Any:
        if isinstance(table, Mapping) and isinstance(table.get("type"), str):
            return connector_class(kind, table["type"]).Options.model_validate(table)
        if isinstance(table, Mapping):
            raise InputError(f"type is required: one of {', '.join(connector_names(kind))}")
        return table

    return BeforeValidator(validate)


class Config(Settings):
    """A configuration file. A replay needs no source and no sinks."""

    source: Annotated[SerializeAsAny[SourceOptions] | None, _connector("source")] = None
    sinks: tuple[Annotated[SerializeAsAny[SinkOptions], _connector("sink")], ...] = ()
    messages: MessageOptions = Field(default_factory=lambda: MessageOptions.checked({}))
    state: StateOptions = Field(default_factory=lambda: StateOptions.checked({}))
    prime: PrimeOptions | None = None
    http: HttpOptions | None = None
    log: LogOptions = Field(default_factory=lambda: LogOptions.checked({}))
    output: OutputOptions = Field(default_factory=lambda: OutputOptions.checked({}))
    run: RunOptions = Field(default_factory=lambda: RunOptions.checked({}))

    @field_validator("sinks", mode="before")
    @classmethod
    def _array_of_tables(cls, sinks: Any) -> Any:
        if isinstance(sinks, Mapping):
            raise InputError("write each sink as [[sinks]], with double brackets")
        return sinks

    @model_validator(mode="after")
    def _distinct_sinks(self) -> Self:
        if len(self.named_sinks()) < len(self.sinks):
            raise InputError("sinks: two have the same name; give each its own")
        return self

    @model_validator(mode="after")
    def _ids_need_events(self) -> Self:
        if self.messages.id and not self.input.aggregate:
            raise InputError(
                "messages.id needs input.aggregate; without it, a row already replaces the one "
                "of the same series and time"
            )
        return self

    @property
    def settings(self) -> Settings:
        """The engine's part alone, which holds no secret."""
        given = self.model_fields_set & Settings.model_fields.keys()
        return Settings.checked({name: getattr(self, name) for name in given})

    @classmethod
    def homes(cls) -> dict[str, str]:
        return Settings.homes() | dict.fromkeys(OutputOptions.model_fields, "output")

    def named_sinks(self) -> dict[str, SinkOptions]:
        seen: Counter[str] = Counter()
        named = {}
        for sink in self.sinks:
            seen[sink.type] += sink.name is None
            if self.forecast.nowcast and "streams" not in sink.model_fields_set:
                streams = ALL_STREAMS if sink.streams == STREAMS else sink.streams
                sink = sink.model_copy(update={"streams": streams})
            number = f"-{seen[sink.type]}" if seen[sink.type] > 1 else ""
            named[sink.name or sink.type + number] = sink
        return named

    def build_source(self) -> Source:
        if self.source is None:
            raise InputError("source: a [source] table is required to run; see configs/")
        source = self.source.build()
        source.use_input(self.input)
        return source

    def build_sinks(self) -> dict[str, Sink]:
        sinks = {name: options.build() for name, options in self.named_sinks().items()}
        for sink in sinks.values():
            sink.use_input(self.input)
        return sinks

    def secrets(self) -> set[str]:
        """The text of every secret, so that logs can hide it."""
        return set(_secrets(self)) - {""}


def load_config(path: Path) -> Config:
    """Read a TOML file. Paths in it are relative to its folder.

    In a string, `${NAME}` is read from the environment, `${NAME:-text}` has a default, and
    `$${NAME}` stands for itself.
    """
    try:
        config = Config.checked(_expanded(_read_toml(path), ""))
    except InputError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None
    folder = path.absolute().parent
    holidays = config.forecast.holidays
    if holidays and os.path.isfile(folder / holidays):  # noqa: PTH113 (any text is safe to ask about)
        config = config.updated(holidays=str(folder / holidays))
    anchored: Config = _anchored(config, folder)
    return anchored


def config_schema() -> dict[str, Any]:
    """The JSON Schema of a configuration, with the keys of each installed connector."""
    schema = Config.model_json_schema()
    kinds: dict[Kind, str] = {"source": "SourceOptions", "sink": "SinkOptions"}
    for kind, base in kinds.items():
        choices = []
        for name in connector_names(kind):
            choice = connector_class(kind, name).Options.model_json_schema()
            schema["$defs"].update(choice.pop("$defs", {}))
            choice["properties"]["type"] = {"const": name}
            choices.append(choice)
        schema["$defs"][base] = {"oneOf": choices}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise InputError(f"larger than {_MAX_BYTES >> 20} MiB; is this a configuration?")
        wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read the configuration: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError("not UTF-8 text; save the configuration as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None


def _expanded(value: Any, key: str) -> Any:
    def replacement(match: re.Match[str]) -> str:
        escaped, name, default = match.groups()
        if escaped:
            return match[0][1:]
        if default is None and name not in os.environ:
            raise InputError(f"{key[1:]}: the environment variable {name} is not set")
        return os.environ.get(name) or default or ""

    if isinstance(value, dict):
        return {name: _expanded(item, f"{key}.{name}") for name, item in value.items()}
    if isinstance(value, list):
        return [_expanded(item, f"{key}.{index}") for index, item in enumerate(value)]
    return _VARIABLE.sub(replacement, value) if isinstance(value, str) else value


def _anchored(value: Any, folder: Path) -> Any:
    """The value with every `Path` in it made absolute."""
    if isinstance(value, Path):
        return folder / os.path.expanduser(value)  # noqa: PTH111 (an unknown user is no error)
    if isinstance(value, tuple):
        return tuple(_anchored(item, folder) for item in value)
    if isinstance(value, BaseModel):
        fields = {name: _anchored(item, folder) for name, item in value}
        return value.model_construct(value.model_fields_set, **fields)
    return value


def _secrets(value: Any) -> Iterator[str]:
    if isinstance(value, SecretStr):
        yield value.get_secret_value()
    elif isinstance(value, BaseModel | Mapping):
        yield from _secrets(tuple(dict(value).values()))
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _secrets(item)
