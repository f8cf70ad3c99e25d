import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_fc import Records
from stream_fc.report.traces import Traces

EMPTY = Records.empty(pl.Int64(), [95]).scores


def scores(values, series="a", times=None, **columns):
    """Rows that expected 0, give or take 2."""
    table = pl.DataFrame({"value": pl.Series(values, dtype=pl.Float64)})
    status = pl.when(pl.col("value").is_null()).then(pl.lit("missing")).otherwise(pl.lit("ok"))
    usual = {"expected": 0, "lower_95": -2, "upper_95": 2, "alarm": False, "revision": 0}
    table = table.with_columns(
        series=pl.lit(series) if isinstance(series, str) else pl.Series(series),
        time=pl.Series(range(len(values)) if times is None else times),
        status=status,
        **usual | columns,
    )
    return table.cast({name: EMPTY.schema[name] for name in table.columns})


def traces(points=64, max_series=100, **options):
    return Traces(EMPTY, [], points=points, max_series=max_series, longest=points, **options)


def test_thinning_keeps_a_spike_a_dip_a_small_alarm_a_gap_and_the_latest_points():
    values = np.random.default_rng(1).normal(size=100_000)
    values[[10_001, 30_003, 50_005, 70_007]] = 40, -40, 0.1, np.nan
    table = scores(pl.Series(values).fill_nan(None), alarm=pl.int_range(pl.len()) == 50_005)
    held = traces(400)
    for chunk in table.iter_slices(7_000):
        held.add(chunk)
    kept = held.scores(["a"])
    assert kept.height <= 400
    assert {0, 10_001, 30_003, 50_005, 70_007, *range(99_950, 100_000)} <= set(kept["time"])
    np.testing.assert_array_equal(kept["value"].to_numpy(), values[kept["time"].to_numpy()])
    assert kept["time"].diff().max() < 5_000


def test_coverage_leaves_out_the_periods_that_are_still_being_reported():
    held = traces()
    held.add(scores([1, 1, 1, 5, -9, 1, -9]))
    held.add(scores([-9, 1], "new"))
    assert held.summary(None, 3).select("scored", "coverage_95").rows() == [(4, 0.75), (0, None)]
    assert held.summary()["scored"].to_list() == [7, 2]


def test_coverage_counts_every_period_once_with_its_latest_revision():
    held = traces(16)
    held.add(scores([5, 1, None, 1] * 25))
    held.add(scores([1], times=[96], revision=1))
    row = held.summary().row(0, named=True)
    assert (row["periods"], row["scored"], row["coverage_95"]) == (100, 75, pytest.approx(51 / 75))
    assert held.scores(["a"]).filter("revised").select("time", "value").rows() == [(96, 1)]


def test_a_trace_that_forgets_holds_an_unbroken_run_up_to_the_last_period():
    held = traces(32, forgets=True)
    held.add(scores(range(1_000)))
    times = held.scores(["a"])["time"].to_list()
    assert times == list(range(1_000 - len(times), 1_000))
    assert 24 <= len(times) <= 32


def test_series_past_the_limit_are_left_out_until_others_are_dropped():
    held = traces(max_series=2)
    held.add(scores([1, 2, 3], ["a", "b", "c"]))
    assert "c" not in held
    held.retain({"b"})
    held.add(scores([4], "c"))
    assert held.scores(["b", "c"]).select("series", "value").rows() == [("b", 2), ("c", 4)]


def test_a_sparkline_spans_the_alphabet_with_spaces_for_gaps():
    held = traces()
    held.add(scores([0, 25, None, 1]))
    held.add(scores([7, 7], "flat"))
    held.add(scores([None], "blank"))
    assert held.summary()["sparkline"].to_list() == ["az b", "mm", ""]


@settings(derandomize=True, max_examples=25, deadline=None)
@given(seed=st.integers(0, 1_000), chunk=st.integers(20, 400))
def test_series_that_arrive_late_and_out_of_order_never_disturb_each_other(seed, chunk):
    random = np.random.default_rng(seed)
    owners = random.integers(0, 1 + np.arange(900) // 100)
    times = np.arange(900) + random.permutation(900) / 300
    table = scores(random.normal(size=900), owners.astype(str), np.argsort(times))
    held = traces(160)
    for part in table.iter_slices(chunk):
        held.add(part)
    for (name,), given_rows in table.group_by("series"):
        kept = held.scores([name])
        assert kept["time"].is_sorted()
        assert set(kept.select("time", "value").rows()) <= set(given_rows["time", "value"].rows())
        assert kept["value"].max() == given_rows["value"].max()
        assert kept["value"].min() == given_rows["value"].min()
