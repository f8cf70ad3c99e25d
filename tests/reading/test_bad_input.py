import gzip
import io
import random
import zipfile

import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from stream_fc import limits
from stream_fc.errors import InputError
from tests.reading.test_exports import EXPORTS
from tests.reading.test_formats import SAVINGS, zipped
from tests.support.files import csv, days, read, read_text

GOOD = csv("series,time,value", [("a", day, day.day) for day in days(8)]).encode().splitlines()


@pytest.mark.parametrize("place", [1, 4, 9])
@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (b"a,2024-03-01", "2 fields and the header 3"),
        (b"a,2024-03-01,1,2", "4 fields and the header 3"),
        (b'"a,2024-03-01,1', "quotation mark"),
        (b'a,2024-03-01,"1"2"3"', "quotation mark"),
        (b"a\xff\xfe,2024-03-01,1", "encoding"),
        (b"a,2024-03-01,1\x00", "NUL"),
        (b"a,2024-13-01,1", "'2024-13-01' is not a date"),
        (b"a,never,many", "'never' is not a date"),
        (b"a,2024-03-01,1e999", "limit"),
        (b",2024-03-01,1", "key is empty"),
        (b"k" * 1001 + b",2024-03-01,1", "1,000 characters"),
    ],
)
def test_a_bad_row_is_rejected_with_its_line_and_the_rest_is_read(tmp_path, line, reason, place):
    result = read_text(tmp_path, b"\r\n".join([*GOOD[:place], line, *GOOD[place:]]))
    assert result["time"] == days(8)
    ((_, position, why, raw),) = result.rejects.rows()
    assert (position, raw) == (place + 1, repr(line)[2:-1])
    assert reason in why


def test_line_numbers_count_titles_empty_lines_and_quoted_line_breaks(tmp_path):
    content = 'My report\n\ntime,value,remark\n1,1,"two\nlines"\n\n2,abc,\n3,3,\n'
    result = read_text(tmp_path, content)
    assert (result["position"], result.rejects["position"].to_list()) == ([4, 8], [7])


def test_two_stray_quotes_do_not_swallow_the_rows_between(tmp_path):
    result = read_text(tmp_path, 'series,time,value\na,1,1\n"a,2,2\na,3,3\na",4,4\na,5,5\n')
    assert [time for key, time, _ in result.rows if key == "a"] == [1, 3, 5]


def test_bad_json_lines_are_rejected_and_the_rest_is_read(tmp_path):
    good = [b'{"time": %d, "value": 1}' % time for time in range(9)]
    bad = [b"{", b"null", b'{"time": 20, "value": [1]}', b'{"time": "\\ud800"}', b"[" * 9_000]
    result = read_text(tmp_path, b"\n".join([bad[0], *good, *bad[1:]]))
    assert result["time"] == list(range(9))
    assert result.rejects["position"].to_list() == [1, 11, 12, 13, 14]


def workbook_with_a_far_cell():
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(SAVINGS["xlsx"])) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'r="C13"', b'r="XFD1048576"'))
    return buffer.getvalue()


REFUSALS = {
    "is empty": lambda: b"",
    "no rows of data": lambda: "time,value\n",
    "not text": lambda: random.Random(0).randbytes(9_000),
    "gzip data is damaged": lambda: SAVINGS["gzip"][:-20],
    "zip data is damaged": lambda: SAVINGS["xlsx"][:-200],
    "Parquet data is damaged": lambda: SAVINGS["Parquet"][:-20],
    "JSON array is not valid": lambda: SAVINGS["JSON array"][:-20],
    "web page": lambda: "<!DOCTYPE html>\n<p>Not found",
    "no row can be used; at line 2": lambda: "time,value\n1,a\n2,b\n",
    "line 3 is longer than the limit": lambda: b"time,value\n1,1\n" + b"1" * (2 << 20),
    "times its size": lambda: zipped(b"time,value\n1,1\n" + b"\n" * (30 << 20)),
    "XFD1048576, past the limit": workbook_with_a_far_cell,
    "Prometheus answered with an error": lambda: '{"status":"error","errorType":"x","error":"y"}',
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_an_unusable_file_is_refused_with_its_name_and_the_cause(tmp_path, cause):
    with pytest.raises(InputError, match=f"input.csv: .*{cause}"):
        read_text(tmp_path, REFUSALS[cause]())


def test_a_folder_or_an_absent_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read([tmp_path])
    with pytest.raises(InputError, match="no such file"):
        read([tmp_path / "absent.csv"])


@pytest.mark.parametrize("limit", ["MAX_SERIES", "MAX_COLUMNS", "MAX_DECOMPRESSED_BYTES"])
def test_input_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match="limit"):
        read_text(tmp_path, gzip.compress(SAVINGS["plain"].encode()))


def test_names_and_cells_that_polars_treats_specially_are_read(tmp_path):
    content = "date,*,^a$\n2024-01-01,1,2\n\n2024-01-02,3,4\n"
    assert read_text(tmp_path, content)["value"] == [1, 2, 3, 4]
    dates = pl.Series([2**31 - 1, 1, 2, -(2**31)], dtype=pl.Int32).cast(pl.Date)
    things = pl.Series([object()] * 4, dtype=pl.Object)
    result = read(pl.DataFrame({"time": dates, "value": 1, "thing": things}))
    assert (result["position"], result.rejects["position"].to_list()) == ([2, 3], [1, 4])


def test_a_heading_with_a_control_character_is_refused_plainly(tmp_path):
    with pytest.raises(InputError):
        read_text(tmp_path, "\x1f2024,x")


PIECES = [b",", b";", b"\n", b'"', b"\0", b"\xff", b"{", b"[", b" ", b"9", b"2024", b"time", b""]
PIECES += [b"\n\n", b"# ", b"<", b" p", b"-999", b"Q1", b": "]
UNDAMAGED = {name: content for name, content in SAVINGS.items() if "Parquet" not in name}
UNDAMAGED |= {path.name: path.read_bytes() for path in sorted(EXPORTS.iterdir())}


@settings(
    derandomize=True,
    max_examples=400,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.sampled_from(list(UNDAMAGED)),
    st.lists(
        st.tuples(st.integers(0, 999), st.integers(0, 40), st.sampled_from(PIECES)), max_size=6
    ),
)
def test_a_damaged_file_is_read_or_refused(tmp_path, name, edits):
    content = UNDAMAGED[name] if isinstance(UNDAMAGED[name], bytes) else UNDAMAGED[name].encode()
    for share, cut, new in edits:
        at = share * len(content) // 1000
        content = content[:at] + new + content[at + cut :]
    try:
        result = read_text(tmp_path, content)
    except InputError as error:
        assert "input.csv" in str(error)  # noqa: PT017
    else:
        assert result.table["time"].null_count() == 0


def test_a_reject_repeats_as_much_of_a_long_line_as_the_limit_says(tmp_path):
    line = b"a,2024-03-01," + b"x" * 30_000
    rejects = read_text(tmp_path, b"\n".join([*GOOD[:4], line, *GOOD[4:]])).rejects
    assert rejects["raw"].to_list() == [line.decode()[: limits.MAX_RAW_LENGTH]]
