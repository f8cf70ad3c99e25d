from datetime import date, datetime
from itertools import product

import polars as pl
import pytest

from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.parsing.keys import series_name
from stream_fc.parsing.rows import Decoder


def decode(fields, start=0, **options):
    fields = pl.DataFrame(fields)
    origins = pl.DataFrame(
        {"source": "feed", "position": range(start, start + fields.height), "raw": "text"}
    )
    return Decoder(InputOptions.checked({"time": "t"} | options)).decode(fields, origins)


def test_different_keys_never_share_a_name():
    parts = ["", "a", "/", "a /", "/ a", "a / a", "\\", "a\\", "\\/", "a/a"]
    keys = list(product(parts, repeat=3))
    assert len({series_name(key) for key in keys}) == len(keys)


def test_plain_keys_give_plain_names():
    assert series_name(["Hubei", "China"]) == "Hubei / China"
    assert series_name([None, "Italy"]) == "Italy"
    assert series_name([" /var/log "], "used") == "/var/log / used"


def test_each_value_column_is_a_series_and_a_bad_cell_spoils_only_itself():
    fields = {"t": ["2024-01-01", "2024-01-02"], "k": [7.0, 7.0], "a": ["1", "?!"], "b": [3, 4]}
    rows, rejects = decode(fields, every="1d", key="k", value=["a", "b"])
    assert rows.select("series", "value").rows() == [("7 / a", 1), ("7 / b", 3), ("7 / b", 4)]
    assert rejects.rows() == [("feed", 1, "a: '?!' is not a number", "text")]


def test_an_offset_gives_utc_for_hours_and_the_date_as_written_for_days():
    fields = {"t": ["2024-01-01T01:00:00+05:00"]}
    assert decode(fields, every="1h")[0]["time"][0] == datetime(2023, 12, 31, 20)
    assert decode(fields, every="1d")[0]["time"][0] == date(2024, 1, 1)
    assert decode(fields, every="1d", timezone="Europe/Berlin")[0]["time"][0] == date(2023, 12, 31)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("every", ["1h", "2h", "1d", "1"])
def test_batching_changes_nothing(every, zone):
    times = ["2024-10-27T02:30:00", "2024-01-01T00:00:00Z", "1700000000", "x", None, "2024-03-31"]
    fields = pl.DataFrame(
        list(product(times, ["1", "NA", "1,000", "?!"], ["a", "k" * 2_000])),
        schema=["t", "v", "k"],
        orient="row",
    )
    options = {"every": every, "timezone": zone, "value": "v", "key": "k"}
    whole = decode(fields, **options)
    singly = [decode(fields[at], at, **options) for at in range(fields.height)]
    assert whole[0].height + whole[1].height == fields.height
    for part, table in enumerate(whole):
        assert pl.concat(each[part] for each in singly).equals(table)


def test_a_regressor_cannot_take_the_name_of_an_observation_field():
    with pytest.raises(InputError, match="rename"):
        decode({"t": ["1"], "source": [1]}, every="1", regressor="source")
