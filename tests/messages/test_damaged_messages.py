"""Messages of every shape, with a few of their parts replaced at random."""

import copy
import random

import pytest

from stream_fc import Engine
from tests.messages.test_event_ids import ORDERS, change, order
from tests.messages.test_readings import BARE, DAY, READINGS, SECONDS, TELEGRAF, otlp
from tests.support.messages import decoded

ROUNDS = 100
POINT = {
    "timeUnixNano": f"{SECONDS}000000000",
    "attributes": [{"key": "code", "value": {"intValue": "1"}}],
    "asInt": "5",
    "count": "2",
    "flags": 0,
}
METRICS = [{"name": kind, kind: {"dataPoints": [POINT]}} for kind in ("sum", "histogram")]
UPDATE = change("u", order(1, 0, 10), order(1, 0, 12))
BY_ID = ORDERS | {"messages": {"id": "id", "exclude": {"shop": "x"}}}
SHAPES = {
    "an array": (READINGS, {}),
    "lists in lists": ({"time": DAY, "a": [{"b": BARE}]}, {"value": "a.b.value"}),
    "an index": ({"all": READINGS}, {"time": "all.0.time", "value": "all.0.value"}),
    "labels": ({"time": DAY, "value": 1, "labels": {"job": "a"}}, {"key": "labels"}),
    "Telegraf": (TELEGRAF, {}),
    "Telegraf, filtered": (TELEGRAF, {"messages": {"filter": {"tags.host": "a"}}}),
    "OTLP": (otlp(*METRICS), {}),
    "an update": (UPDATE, BY_ID),
    "a deletion": ({"schema": {}, "payload": change("d", order(1, 0, 1), None)}, BY_ID),
}
PARTS = [None, True, 0, -1, 1e308, 2**70, "", "x", "d", DAY, "\0", [], [[]], [{}], [1], {}]
PARTS += [{"value": 1}, {"$key": 1}, {"*": 1}, {"__op": "d"}, READINGS, TELEGRAF, UPDATE]


def places(content):
    if isinstance(content, dict | list):
        for key in content if isinstance(content, dict) else range(len(content)):
            yield content, key
            yield from places(content[key])


def damaged(message, rng):
    message = copy.deepcopy(message)
    for _ in range(rng.randint(1, 2)):
        owner, key = rng.choice(list(places(message)) or [([None], 0)])
        if rng.random() < 0.2:
            del owner[key]
        else:
            owner[key] = copy.deepcopy(rng.choice(PARTS))
    return message


@pytest.mark.parametrize("shape", SHAPES)
def test_no_message_raises_an_error_or_vanishes(shape):
    (message, options), rng = SHAPES[shape], random.Random(shape)
    engine = Engine(live=True, every="1d", aggregate=options.get("aggregate"), model="naive")
    for _ in range(ROUNDS):
        sent = damaged(message, rng)
        result = decoded([sent], **options)
        assert result.observations.height + result.rejects.height + result.filtered, sent
        engine.process(result.observations)
