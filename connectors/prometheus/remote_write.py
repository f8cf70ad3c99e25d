"""The body of a Remote-Write 1.0 request: four small Protobuf messages, compressed with Snappy.

WriteRequest {1: TimeSeries...}   TimeSeries {1: Label..., 2: Sample...}
Label {1: name, 2: value}         Sample {1: double value, 2: int64 milliseconds}
"""

import struct
from collections.abc import Mapping, Sequence

import snappy

HEADERS = {
    "Content-Type": "application/x-protobuf",
    "Content-Encoding": "snappy",
    "X-Prometheus-Remote-Write-Version": "0.1.0",
}
# The NaN that marks the end of a series.
_STALE = struct.pack("<Q", 0x7FF0000000000002)

# A time in milliseconds, and a value or None for a stale marker.
Sample = tuple[int, float | None]


def encode_labels(labels: Mapping[str, str]) -> bytes:
    """Sorted by name and without empty values, as the specification requires."""
    return b"".join(
        _field(1, _field(1, name.encode()) + _field(2, value.encode()))
        for name, value in sorted(labels.items())
        if value
    )


def write_request(series: Mapping[bytes, Sequence[Sample]]) -> bytes:
    """`series` has the samples of each encoded set of labels."""
    message = b"".join(
        _field(1, labels + b"".join(map(_sample, samples))) for labels, samples in series.items()
    )
    return bytes(snappy.compress(message))


def _sample(sample: Sample) -> bytes:
    stamp, value = sample
    number = _STALE if value is None else struct.pack("<d", value)
    return _field(2, b"\x09" + number + b"\x10" + _varint(stamp % 2**64))


def _field(number: int, content: bytes) -> bytes:
    return bytes([number << 3 | 2]) + _varint(len(content)) + content


def _varint(number: int) -> bytes:
    digits = bytearray()
    while number > 0x7F:
        digits.append(number & 0x7F | 0x80)
        number >>= 7
    digits.append(number)
    return bytes(digits)
