"""Messages through the decoder alone."""

import json

from stream_fc.messages.batch import Messages
from stream_fc.messages.decoder import MessageDecoder
from stream_fc.messages.options import MessageOptions
from stream_fc.options import InputOptions


def encoded(payload):
    return json.dumps(payload).encode() if isinstance(payload, dict | list) else payload


def decoded(payloads, *, keys=None, stamps=None, header=None, start=0, messages=None, **options):
    decoder = MessageDecoder(
        InputOptions.checked({"every": "1d"} | options), MessageOptions.checked(messages or {})
    )
    positions = range(start, start + len(payloads))
    return decoder.read(
        Messages("feed", positions, list(map(encoded, payloads)), keys, stamps, header)
    )


def decode(*args, **options):
    result = decoded(*args, **options)
    return result.observations, result.rejects


def read(*args, **options):
    observations, rejects = decode(*args, **options)
    assert rejects.rows() == []
    return observations.select("series", "time", "value").rows()


def named_values(*args, **options):
    return [(series, value) for series, _, value in read(*args, **options)]
