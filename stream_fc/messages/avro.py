"""Avro in the Confluent wire format: a zero byte, a schema's id in four bytes, then the record."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache
from io import BytesIO
from typing import Any
from urllib.parse import quote

import fastavro
import msgspec

from stream_fc import limits
from stream_fc.errors import UnavailableError
from stream_fc.http_client import EndpointOptions, HttpClient
from stream_fc.messages.batch import Messages
from stream_fc.messages.options import MessageOptions
from stream_fc.messages.payloads import PROTOBUF, WIRE_PREFIX_BYTES, UnreadableError, cell_text

_ACCEPT = {"Accept": "application/vnd.schemaregistry.v1+json, application/json"}
_MAX_SCHEMA_BYTES = 16 << 20
# The registry's error codes for a subject, a version and a schema that it does not have.
_NOT_FOUND = (40401, 40402, 40403)

_to_json = msgspec.json.Encoder(decimal_format="number").encode
# Turns the bytes after the prefix into JSON.
Converter = Callable[[bytes], bytes]


class _Reference(msgspec.Struct):
    subject: str
    version: int


class _Registered(msgspec.Struct, rename={"kind": "schemaType"}):
    schema: str = ""
    kind: str | None = None
    references: list[_Reference] | None = None
    error_code: int | None = None


class SchemaRegistry:
    """Fetches each schema once. While it cannot, it raises `UnavailableError`."""

    def __init__(self, options: EndpointOptions) -> None:
        self._client = HttpClient(options)
        self._converters: dict[int, Converter] = {}
        self._unusable: dict[int, str] = {}

    def fetch_for(self, batches: Iterable[Messages]) -> None:
        """Fetch all that these messages need, so that reading them cannot fail half way.

        An id that was unknown is asked for again, since a replica of the registry may lag.
        """
        self._unusable.clear()
        for messages in batches:
            for payload in (*messages.payloads, *(messages.keys or ())):
                if (number := _schema_id(payload)) is not None:
                    self._fetch(number)

    def as_json(self, messages: Messages) -> tuple[Messages, dict[int, str]]:
        """The messages in JSON, and by index the reason for each that could not be converted."""
        payloads, problems = list(messages.payloads), {}
        for at, payload in enumerate(payloads):
            try:
                payloads[at] = self._converted(payload)
            except UnreadableError as error:
                problems[at] = str(error)
        keys = messages.keys and list(map(self._key, messages.keys))
        return replace(messages, payloads=payloads, keys=keys), problems

    def _key(self, key: bytes | None) -> bytes | None:
        """A key that is a record of one field, as Debezium's often are, stands for that field."""
        if _schema_id(key) is None:
            return key
        try:
            content = msgspec.json.decode(self._converted(key) or b"")
        except (UnreadableError, ValueError):
            # A plain binary number starts with a zero byte too.
            return key
        if type(content) is dict and len(content) == 1:
            (content,) = content.values()
        return (cell_text(content) or "").encode()

    def _converted(self, payload: bytes | None) -> bytes | None:
        if payload is None or (number := _schema_id(payload)) is None:
            return payload
        self._fetch(number)
        if number in self._unusable:
            raise UnreadableError(self._unusable[number])
        return self._converters[number](payload[WIRE_PREFIX_BYTES:])

    def _fetch(self, number: int) -> None:
        if number not in self._converters and number not in self._unusable:
            try:
                self._converters[number] = self._converter(number)
            except UnreadableError as error:
                self._unusable[number] = f"schema {number}: {error}"

    def _converter(self, number: int) -> Converter:
        registered = self._get(f"/schemas/ids/{number}")
        if registered.kind == "JSON":
            return bytes
        if registered.kind == "PROTOBUF":
            return _refuse_protobuf
        schema = self._parsed(registered, {}, set())

        def from_avro(data: bytes) -> bytes:
            stream = BytesIO(data)
            try:
                text = _to_json(fastavro.schemaless_reader(stream, schema, None))
            except Exception:
                # On bytes that do not fit, fastavro raises errors of many unrelated types.
                text = None
            if text is None or stream.tell() < len(data):
                raise UnreadableError(f"not an Avro record of schema {number}")
            return text

        return from_avro

    def _parsed(
        self, registered: _Registered, named: dict[str, Any], seen: set[tuple[str, int]]
    ) -> Any:
        """`named` gathers the types that the schema's references define."""
        for each in registered.references or ():
            if (each.subject, each.version) not in seen:
                seen.add((each.subject, each.version))
                path = f"/subjects/{quote(each.subject, safe='')}/versions/{each.version}"
                self._parsed(self._get(path), named, seen)
        try:
            schema = fastavro.parse_schema(msgspec.json.decode(registered.schema), named)
        except Exception as error:
            raise UnreadableError(f"not a valid Avro schema ({error!r:.200})") from None
        return schema

    def _get(self, path: str) -> _Registered:
        whole = self._client.path.rstrip("/") + path
        try:
            response = self._client.request(whole, None, _ACCEPT, max_bytes=_MAX_SCHEMA_BYTES)
        except UnavailableError as error:
            raise type(error)(f"the schema registry: {error}") from None
        try:
            registered = msgspec.json.decode(response.body, type=_Registered)
        except (ValueError, RecursionError):
            registered = _Registered()
        if response.status == 200 and registered.schema:
            return registered
        if response.status == 404 and registered.error_code in _NOT_FOUND:
            raise UnreadableError("the registry does not have it")
        raise UnavailableError(
            f"the schema registry answered {response.status_line}, without the schema; check "
            "messages.schema_registry"
        )


@lru_cache(1)
def registry_for(options: MessageOptions) -> SchemaRegistry | None:
    """One for all decoders, so that they share the schemas."""
    return None if options.schema_registry is None else SchemaRegistry(options.schema_registry)


def _refuse_protobuf(data: bytes) -> bytes:
    raise UnreadableError(PROTOBUF)


def _schema_id(payload: bytes | None) -> int | None:
    if payload and payload[0] == 0 and WIRE_PREFIX_BYTES <= len(payload) <= limits.MAX_LINE_BYTES:
        # Ids begin at 1, so four zeros begin something else, such as a 64-bit number.
        return int.from_bytes(payload[1:WIRE_PREFIX_BYTES], signed=True) or None
    return None
