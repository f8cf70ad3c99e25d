import pandas as pd
import polars as pl
import pytest

import stream_fc
from tests.support.streams import assert_same, run, weekly_counts


def test_polars_pandas_and_a_file_give_what_the_engine_gives(tmp_path):
    table = weekly_counts(1)
    table.write_csv(tmp_path / "counts.csv")
    frame = pd.read_csv(tmp_path / "counts.csv", parse_dates=["time"])
    for data in (table, table.lazy(), frame, frame.set_index("time"), tmp_path / "counts.csv"):
        assert_same(stream_fc.replay(data, model="ses"), run(table, model="ses"))


@pytest.mark.parametrize(
    ("index", "second"),
    [
        (pd.RangeIndex(3), "1"),
        (pd.period_range("2024-01", periods=3, freq="M"), "2024-02-01"),
        (pd.date_range("2024-01-01", periods=3, freq="h", tz="Europe/Berlin"), "2024-01-01 01:00"),
    ],
)
def test_a_pandas_series_takes_its_times_from_its_index(index, second):
    scores = stream_fc.replay(pd.Series([1.0, None, 3.0], index, name="beds"), model="naive").scores
    assert scores.select("series", "value").rows() == [("beds", 1), ("beds", None), ("beds", 3)]
    assert str(scores["time"][1]).startswith(second)


def test_a_model_object_can_stand_for_its_specification():
    frame = pl.DataFrame({"time": [1, 2, 3], "value": [10.0, 14.0, 12.0]})
    scores = stream_fc.replay(frame, model=stream_fc.SES(alpha=0.25)).scores
    assert scores["expected"].to_list() == [None, 10, 11]


def test_anything_else_is_refused():
    with pytest.raises(stream_fc.InputError, match="polars or pandas"):
        stream_fc.replay([1, 2, 3])


def test_an_index_whose_name_a_column_has_is_passed_over():
    frame = pd.DataFrame({"time": pd.date_range("2024-01-01", periods=3), "beds": [1, 2, 3]})
    for data in (frame.set_index("time", drop=False), frame.set_axis(["a", "b", "c"])):
        assert stream_fc.replay(data, model="naive").scores["value"].to_list() == [1, 2, 3]
