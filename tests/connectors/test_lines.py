from hypothesis import given, settings
from hypothesis import strategies as st

from stream_fc.connectors.lines import Lines

pieces = st.sampled_from(
    [
        b"time,value",
        b"1,2",
        b"{}",
        b'"',
        b",",
        b";",
        b"\n",
        b"\n",
        b"\r",
        b"\xff\xfe",
        b"x",
        b"\xe9",
    ]
)


def read(parts, limit, **state):
    lines, unread, found = Lines(**state), b"", []
    for at, part in enumerate(parts, 1):
        unread += part
        used = None
        while used != 0:
            messages, used = lines.take("", unread, limit, "use" if at == len(parts) else "wait")
            rows = zip(messages.positions, messages.payloads, strict=True)
            found += [(*row, messages.header) for row in rows]
            unread = unread[used:]
    assert unread == b""
    return found


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.sampled_from([b"", b"time,value\n"]), st.lists(pieces, max_size=20))
def test_every_byte_is_taken_and_how_they_arrive_changes_nothing(start, parts):
    assert read([start, *parts, b""], 1) == read([b"".join([start, *parts])], 100)


def test_a_repeated_header_and_blank_rows_are_skipped():
    found = read([b"time,value\n1,2\n\n,\ntime,value\n3,4"], 100)
    assert found == [(2, b"1,2", b"time,value"), (6, b"3,4", b"time,value")]


def test_an_earlier_files_header_gives_way_after_a_title_but_not_to_a_bad_row():
    earlier = {"format": "csv", "header": "time,value"}
    assert read([b"Visits\nvalue,time\n2,1\n"], 100, **earlier)[-1] == (3, b"2,1", b"value,time")
    assert read([b"time,value\nbad,row\n"], 100, **earlier) == [(2, b"bad,row", b"time,value")]
