"""Messages from confluent-kafka's own serialiser, and a stand-in for the registry's HTTP API."""

import json
import random
from datetime import UTC, date, datetime
from decimal import Decimal
from urllib.parse import unquote

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from stream_fc.config import load_config
from stream_fc.errors import UnavailableError
from stream_fc.plugins import Batch, Messages, ReadProgress, Source
from stream_fc.runtime.daemon import run_daemon
from tests.support.file_feed import FileFeed
from tests.support.messages import decode, read
from tests.support.web_service import serving

NOON = datetime(2024, 3, 1, 12, tzinfo=UTC)
MILLIS = {"type": "long", "logicalType": "timestamp-millis"}
MONEY = {"type": "bytes", "logicalType": "decimal", "precision": 8, "scale": 2}


def record(name, **fields):
    return {
        "type": "record",
        "name": name,
        "fields": [{"name": n, "type": t} for n, t in fields.items()],
    }


SALE = record("Sale", series="string", time=MILLIS, value=["null", MONEY])


class Registry:
    def __init__(self):
        self.schemas, self.subjects, self.failures, self.fetched = [], {}, [], []

    def answer(self, path, headers, body):
        parts = unquote(path.partition("?")[0]).strip("/").split("/")
        if parts[0] not in ("schemas", "subjects"):
            return 404, {"error_code": 404, "message": "Not found"}
        if body:
            self.schemas.append(json.loads(body))
            self.subjects[parts[1]] = len(self.schemas)
        elif self.failures:
            return self.failures.pop()
        number = int(parts[2]) if parts[0] == "schemas" else self.subjects[parts[1]]
        if not 0 < number <= len(self.schemas):
            return 404, {"error_code": 40403, "message": "Schema not found"}
        self.fetched += [] if body else [number]
        return 200, self.schemas[number - 1] | {"id": number, "version": 1, "subject": parts[1]}

    def serialised(self, schema, content, references=()):
        schema = Schema(json.dumps(schema), "AVRO", list(references))
        context = SerializationContext(f"topic{len(self.schemas)}", MessageField.VALUE)
        return AvroSerializer(self.client, schema)(content, context)


@pytest.fixture
def registry():
    found = Registry()
    with serving(found.answer) as url:
        found.client = SchemaRegistryClient({"url": url})
        found.options = {"schema_registry": url}
        yield found


def sale(registry, value="12.50"):
    return registry.serialised(
        SALE, {"series": "a", "time": NOON, "value": value and Decimal(value)}
    )


def test_records_of_several_schemas_are_read_and_each_schema_is_fetched_once(registry):
    daily = record("Day", series="string", date={"type": "int", "logicalType": "date"}, y="float")
    later = registry.serialised(daily, {"series": "b", "date": date(2024, 3, 2), "y": 2.5})
    first, blank = sale(registry), sale(registry, None)
    assert read([first, later, first, blank], messages=registry.options) == [
        ("a", date(2024, 3, 1), 12.5),
        ("b", date(2024, 3, 2), 2.5),
        ("a", date(2024, 3, 1), 12.5),
        ("a", date(2024, 3, 1), None),
    ]
    assert sorted(registry.fetched) == [1, 2, 3]


def test_a_schema_may_refer_to_another_and_a_key_may_be_avro(registry):
    registry.client.register_schema("a/b", Schema(json.dumps(record("Point", at=MILLIS, v="int"))))
    batch = record("Batch", points={"type": "array", "items": "Point"})
    content = {"points": [{"at": NOON, "v": 1}, {"at": NOON, "v": 2}]}
    payload = registry.serialised(batch, content, [SchemaReference("Point", "a/b", 1)])
    key = registry.serialised(record("Key", shop="string"), {"shop": "north"})
    rows = read([payload], keys=[key], time="at", value="v", messages=registry.options)
    assert [(series, value) for series, _, value in rows] == [("north", 1), ("north", 2)]


def test_what_is_not_avro_of_a_known_schema_is_rejected_by_name(registry):
    good = sale(registry)
    registry.schemas += [{"schema": "message A {}", "schemaType": "PROTOBUF"}, {"schema": "{}"}]
    bad = [good[:-2], good + b"x", b"\0\0\0\0\x02\0\x08\x01", b"\0\0\0\0\x03", b"\0\0\0\0\x09a"]
    observations, rejects = decode([*bad, good], messages=registry.options)
    assert list(observations["position"]) == [5]
    causes = ["not an Avro record", "not an Avro record", "Protobuf is not read", "not a valid"]
    for reason, cause in zip(rejects["reason"], [*causes, "does not have it"], strict=True):
        assert cause in reason


@pytest.mark.parametrize("failure", [(503, ""), (401, {"error_code": 401}), (404, "no such page")])
def test_a_registry_that_fails_rejects_nothing(registry, failure):
    payload = sale(registry)
    registry.failures.append(failure)
    with pytest.raises(UnavailableError, match="schema registry"):
        decode([payload], messages=registry.options)


class OneBatch(Source):
    def __init__(self, payloads):
        self.batches = [Batch(0, Messages("feed", range(len(payloads)), payloads), {"done": True})]

    def seek(self, partition, position):
        pass

    def poll(self, timeout, limit):
        batches, self.batches = self.batches, []
        return batches

    def standing(self, partition):
        return ReadProgress(0, ended=not self.batches)


def test_the_daemon_keeps_what_it_has_read_until_the_registry_is_back(registry, tmp_path):
    source = OneBatch([sale(registry)])
    registry.failures += [(503, "")] * 2
    live = FileFeed(tmp_path, messages=registry.options)
    run_daemon(load_config(live.config), source=source)
    assert ([row["value"] for row in live.rows("scores")], live.rows("rejects")) == ([12.5], [])


def test_a_damaged_record_is_used_or_rejected(registry):
    tags, samples = {"type": "map", "values": "string"}, {"type": "array", "items": "double"}
    schema = record("Rich", series="string", time=MILLIS, value=MONEY, tags=tags, samples=samples)
    content = {"series": "a", "time": NOON, "value": Decimal(1), "tags": {"k": "v"}, "samples": [1]}
    whole, rng, payloads = registry.serialised(schema, content), random.Random(0), []
    for _ in range(500):
        at = rng.randrange(5, len(whole))
        new = rng.choice([rng.randbytes(rng.randrange(3)), b"\xfe" * 8 + b"\x7f"])
        payloads.append(whole[:at] + new + whole[at + rng.randrange(3) :])
    observations, rejects = decode(payloads, messages=registry.options)
    assert sorted([*observations["position"], *rejects["position"]]) == list(range(500))
