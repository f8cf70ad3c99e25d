import json
from datetime import date, datetime

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from stream_fc import limits
from stream_fc.errors import InputError
from tests.support.messages import decode, encoded, read

NAMED = {"time": "time", "value": "value", "key": "series"}
DAY = date(2024, 3, 1)
DAY_MS = 1_709_251_200_000


def visit(**fields):
    return {"series": "a", "time": "2024-03-01", "value": 1} | fields


def test_bad_messages_between_good_ones_are_rejected_with_position_and_reason():
    payloads = [visit(), b"\xff\xfe", visit(value="abc"), None, visit(value=2.5)]
    observations, rejects = decode(payloads, start=50, **NAMED)
    assert observations.select("position", "value").rows() == [(50, 1), (54, 2.5)]
    assert rejects.rows() == [
        ("feed", 51, "not UTF-8 text", "\\xff\\xfe"),
        ("feed", 52, "value: 'abc' is not a number", json.dumps(visit(value="abc"))),
        ("feed", 53, "the payload is null", None),
    ]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "empty"),
        (b'{"series": "a", "ti', "not JSON"),
        (b"[1]", "not a JSON object"),
        (b"\0\0\0\0\x01\x02a", "Avro"),
        (b"\n\x03cpu\x11\0\0\0\0\0\0\xf0?", "Protobuf"),
        (b"[]", "holds no readings"),
        (b"[" * 100_000, "too deep"),
        (b'{"value": 1e999}', "too large"),
        (b'{"value": 1' + b"0" * 5_000 + b"}", "too large"),
        (b'{"series": "\\ud800", "value": NaN}', "not UTF-8"),
        (b" " * (limits.MAX_LINE_BYTES + 1), "longer than the limit"),
        ({"series": "a", "time": "2024-03-01"}, "no field 'value'"),
        (visit(value=10**400), "value: "),
        (visit(value=float("inf")), "beyond the limit"),
        (visit(value=[1]), "not a number"),
        (visit(time=None), "the time is empty"),
        (visit(time="soon"), "not a date"),
        (visit(series=None), "the key is empty"),
        (visit(series={"a": 1}), "not a single value"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_each_kind_of_bad_message_has_its_reason(payload, reason):
    observations, rejects = decode([payload], **NAMED)
    assert observations.is_empty()
    assert reason in rejects["reason"].item()
    assert len(rejects["raw"].item()) <= limits.MAX_RAW_LENGTH


def test_null_and_nan_are_missing_and_a_byte_order_mark_is_skipped():
    payloads = [visit(value=None), visit(value=float("nan")), b"\xef\xbb\xbf" + encoded(visit())]
    assert [row[2] for row in read(payloads, **NAMED)] == [None, None, 1]


def test_paths_reach_into_objects_and_arrays_and_a_dotted_name_comes_first():
    sample = {"tags": {"site": "01"}, "tags.ward": 7, "sample": [DAY_MS / 1000, "1.5"]}
    options = {"time": "sample.0", "value": "sample.1", "key": ["tags.site", "tags.ward"]}
    assert read([sample], **options) == [("01 / 7", DAY, 1.5)]
    _, rejects = decode([sample | {"tags": "flat"}], **options)
    assert rejects["reason"].item() == "no field 'tags.site'"


@pytest.mark.parametrize("options", [{}, {"key": "$key", "time": "$timestamp"}])
def test_the_series_and_the_time_can_come_from_the_record(options):
    rows = read(
        [b"4.5", {"value": 3}], keys=[b"a", b"b"], stamps=[DAY_MS, 60_000], every="1m", **options
    )
    assert rows == [("a", datetime(2024, 3, 1), 4.5), ("b", datetime(1970, 1, 1, 0, 1), 3)]


def test_a_record_without_the_key_or_timestamp_asked_for_is_rejected():
    _, rejects = decode(
        [visit()] * 2, keys=[None, b"a"], stamps=[DAY_MS, -1], key="$key", time="$timestamp"
    )
    assert list(rejects["reason"]) == ["the message has no key", "the message has no timestamp"]


@pytest.mark.parametrize(
    ("message", "options", "series", "value"),
    [
        (visit(note="x"), {}, "a", 1),
        (visit(), {"key": []}, "value", 1),
        ({"Date": "2024-03-01", "visits": 3}, {}, "visits", 3),
        ({"ts": DAY_MS, "host": "h", "load": 3}, {}, "h", 3),
        ({"date": "2024-03-01", "case_id": 9}, {"aggregate": "count"}, "count", 1),
    ],
)
def test_plain_fields_need_no_configuration(message, options, series, value):
    assert [(row[0], row[2]) for row in read([message], **options)] == [(series, value)]


@pytest.mark.parametrize(
    ("message", "option"),
    [
        ({"date": "2024-03-01", "a": 1, "b": 2}, "input.value"),
        ({"date": "2024-03-01", "time": "09:00", "value": 2}, "input.time"),
        ({"date": "2024-03-01", "region": "n", "disease": "flu", "value": 2}, "input.key"),
    ],
)
def test_a_doubtful_field_is_not_guessed(message, option):
    assert option in decode([message])[1]["reason"].item()


def test_several_values_make_several_series_and_regressors_keep_their_names():
    message = {"time": "2024-03-01", "in": 1, "weather": {"heat": 30}}
    observations, _ = decode([message], value=["in", "out"], regressor="weather.heat")
    rows = observations.select("series", "value", "weather.heat").rows()
    assert rows == [("in", 1, 30), ("out", None, 30)]


def test_a_decimal_comma_applies_to_text_but_not_to_json_numbers():
    rows = read([visit(value="1,5"), visit(value=1.234)], decimal=",", **NAMED)
    assert [row[2] for row in rows] == [1.5, 1.234]


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_delimited_rows_follow_their_header(separator, encoding):
    header, row = "TIME,Series,Value", '2024-03-01,"Zürich ""Süd""",3'
    header, row = (line.replace(",", separator).encode(encoding) for line in (header, row))
    assert read([row], header=header, **NAMED) == [('Zürich "Süd"', DAY, 3)]


def test_bytes_of_no_plain_code_page_cost_only_their_row_until_the_encoding_is_given():
    rows = [b"\x8d", *(f"2024-03-01,1,{name}".encode("cp1250") for name in ("Café", "Łódź"))]
    observations, rejects = decode(rows, header=b"time,value,series")
    assert list(observations["series"]) == ["Café"]
    assert list(rejects["reason"]) == ["not UTF-8 text; see input.encoding"] * 2
    observations, _ = decode(rows, header=b"time,value,series", encoding="cp1250")
    assert list(observations["series"]) == ["Café", "Łódź"]


def test_a_row_that_does_not_fit_its_header_is_rejected():
    rows = [b"2024-03-01", b"2024-03-01,1,5", b'2024-03-01,"1', b"2024-03-01,1,"]
    observations, rejects = decode(rows, header=b"time,value")
    assert list(rejects["position"]) == [0, 1, 2]
    assert list(observations["position"]) == [3]


def test_a_header_without_a_configured_column_stops_the_feed_before_its_rows_are_lost():
    with pytest.raises(InputError, match="feed: no column 'value' among 'time', 'series', 'n'"):
        decode([b"2024-03-01,a,1"], header=b"time,series,n", **NAMED)


scalars = st.one_of(
    st.sampled_from([None, True, "2024-03-01", "2024-03-01T10:00:00+02:00", "1,5", "a", DAY_MS]),
    st.integers(),
    st.floats(),
    st.text(max_size=6),
)
values = scalars | st.lists(scalars, max_size=2) | st.fixed_dictionaries({"x": scalars})
changes = st.dictionaries(st.sampled_from(["series", "time", "value", "Value", "$key", ""]), values)
payloads = st.one_of(
    changes.map(lambda fields: visit(**fields)),
    changes,
    st.none(),
    st.binary(max_size=8),
    st.text('2024-03-01,a"\r\n\0;é', max_size=16).map(str.encode),
)
records = st.tuples(payloads, st.none() | st.binary(max_size=2), st.integers(-1, 2**63 - 1))


@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    st.lists(records, min_size=1, max_size=5),
    st.sampled_from([{}, NAMED, {"every": "1h", "value": "value.x"}, {"every": 1, "decimal": ","}]),
    st.sampled_from([None, None, b"time,series,value,value.x"]),
)
def test_any_message_is_used_or_rejected_once_and_batching_changes_nothing(
    records, options, header
):
    def run(part, start):
        payloads, keys, stamps = zip(*part, strict=True)
        return decode(payloads, keys=keys, stamps=stamps, header=header, start=start, **options)

    # Enough copies to take the decoders' vectorised paths.
    whole = run(records * 30, 0)
    assert sorted([*whole[0]["position"], *whole[1]["position"]]) == [*range(len(records) * 30)]
    singly = [run([record], at) for at, record in enumerate(records)]
    for table, parts in zip(whole, zip(*singly, strict=True), strict=True):
        assert_frame_equal(
            table.filter(pl.col("position") < len(records)), pl.concat(parts), check_exact=True
        )
