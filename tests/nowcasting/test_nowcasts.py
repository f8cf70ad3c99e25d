"""Nowcasts of simulated counts, whose delays and final values are known."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import gamma

from stream_fc import Engine
from stream_fc.nowcasting.nowcaster import Distribution
from tests.support.late_reports import DELAYS, as_known, day, line_list, snapshots

OPTIONS = {"every": "1d", "reported": "reported", "nowcast": 5, "model": "naive", "level": [50, 95]}


def fed(reports, **options):
    engine = Engine(forecasts="all", **OPTIONS | options)
    return engine, engine.process(reports).nowcasts


def judged(nowcasts, reports, first):
    """The nowcasts made from day `first` on, beside the final counts of those that have settled."""
    last = reports["reported"].max()
    final = as_known(reports, last).filter(pl.col("time") <= pl.lit(last).dt.offset_by("-5d"))
    table = nowcasts.join(final.rename({"value": "final"}), ["series", "time"])
    return table.filter(pl.col("reported") >= day(first))


def newest(table):
    return table.filter(pl.col("time") == pl.col("reported"))


def ratio(table):
    return table["nowcast"].sum() / table["final"].sum()


def coverage(table):
    return table["final"].is_between(table["lower_95"], table["upper_95"]).mean()


def exact(final, shares, days):
    """Reports without chance: `shares(time, reported)` of a final count is known."""
    rows = [
        ("a", day(time), day(reported), float(round(final * shares(time, reported))))
        for reported in range(days)
        for time in range(max(reported - 5, 0), reported + 1)
    ]
    return pl.DataFrame(rows, ["series", "time", "reported", "value"], orient="row")


def test_the_delays_are_learnt_and_the_intervals_cover():
    wave = 200 * np.exp(0.5 * np.sin(np.arange(90) / 9))
    reports = pl.concat(snapshots(line_list(wave, name, seed=n)) for n, name in enumerate("abcd"))
    engine, nowcasts = fed(reports.sort("reported"))
    table = judged(nowcasts, reports, 20)
    assert engine.describe("a")["reporting"]["shares"] == pytest.approx(
        [*np.cumsum(DELAYS), 1], abs=0.03
    )
    assert ratio(newest(table)) == pytest.approx(1, abs=0.02)
    assert 0.92 <= coverage(newest(table)) <= 0.995
    assert (table["lower_95"] >= table["value"]).all()


def test_there_is_a_row_for_each_series_and_open_period_at_every_report_date():
    reports = snapshots(pl.concat([line_list([30] * 20), line_list([9] * 6, "stops")]))
    nowcasts = fed(reports)[1].filter(pl.col("reported") >= day(4))
    assert nowcasts.columns[:5] == ["series", "reported", "time", "value", "nowcast"]
    assert nowcasts.select("series", "reported", "time").sort("reported", "series").rows() == [
        (name, day(reported), day(reported - age))
        for reported in range(4, 20)
        for name in ("a", "stops")
        for age in range(4, -1, -1)
    ]


def test_a_week_of_reports_is_enough_to_remove_most_of_the_error():
    reports = snapshots(line_list([300] * 16))
    table = newest(judged(fed(reports)[1], reports, 6))
    errors = [(table[name] - table["final"]).abs().mean() for name in ("nowcast", "value")]
    assert errors[0] < 0.2 * errors[1]


def test_counts_that_are_corrected_downwards_are_nowcast_downwards():
    reports = exact(1_000, lambda time, reported: [1.3, 1.1, 1, 1, 1, 1][reported - time], 40)
    last = fed(reports)[1].tail(2)
    assert last["value"].to_list() == [1_100, 1_300]
    assert last["nowcast"].to_list() == pytest.approx([1_000, 1_000], rel=0.02)


def test_the_weekday_of_a_report_is_allowed_for():
    def shares(time, reported):
        working_days = sum(each % 7 < 5 for each in range(time, reported + 1))
        return min(0.1 + 0.45 * working_days, 1)

    reports = exact(1_000, shares, 84)
    table = newest(judged(fed(reports)[1], reports, 63))
    assert set(table["value"]) == {100, 550}
    assert table["nowcast"].to_list() == pytest.approx([1_000] * table.height, rel=0.1)


def test_a_change_in_the_delays_is_followed():
    def shares(time, reported):
        return min((0.8 if time < 40 else 0.4) + 0.2 * (reported - time), 1)

    # The old delays would give 500 for ever.
    later = newest(fed(exact(1_000, shares, 70))[1]).filter(pl.col("time") >= day(54))
    assert later["nowcast"].min() > 850
    assert later["upper_95"].min() > 1_000


@pytest.mark.parametrize("repeated", [False, True])
def test_skipped_reports_spoil_neither_their_own_nowcasts_nor_later_ones(repeated):
    reports = snapshots(line_list([300] * 50))
    skipped = pl.col("reported").is_between(day(30), day(31))
    late = reports.with_columns(reported=pl.when(skipped).then(day(32)).otherwise("reported"))
    if repeated:
        stale = as_known(reports, day(29)).tail(1)
        late = pl.concat([late, stale.with_columns(reported=day(30))], how="diagonal")
    table = newest(judged(fed(late.sort("reported", maintain_order=True))[1], reports, 30))
    assert table["nowcast"].to_list() == pytest.approx(table["final"].to_list(), rel=0.2)
    usual = newest(judged(fed(reports)[1], reports, 33))
    widths = [(each["upper_95"] - each["lower_95"]).tail(10).mean() for each in (table, usual)]
    assert widths[0] < 1.3 * widths[1]


def test_reports_that_bring_little_over_a_holiday_are_not_taken_for_a_fall():
    cases = line_list([1_000] * 60)
    held_up = pl.col("reported").is_between(day(45), day(47)) & (pl.int_range(pl.len()) % 5 > 0)
    late = cases.with_columns(reported=pl.when(held_up).then(day(48)).otherwise("reported"))
    table = newest(judged(fed(snapshots(late))[1], snapshots(cases), 45))
    # Scaled up as usual they would give 200. The fall might be real, so not all of it is undone.
    assert table["nowcast"][:3].min() > 500
    assert coverage(table[:3]) == 1
    assert table["nowcast"][3:].to_list() == pytest.approx(table["final"][3:].to_list(), rel=0.15)


def test_a_real_fall_is_not_taken_for_a_short_report():
    reports = snapshots(line_list([1_000] * 45 + [200] * 15))
    table = newest(judged(fed(reports)[1], reports, 46))
    assert table["nowcast"].max() < 350


def test_delays_that_lengthen_as_counts_rise_are_foreseen(monkeypatch):
    wave = 2_000 * np.exp(np.sin(np.arange(240) / 10))

    def shares(time, reported):
        first = 0.4 - 0.1 * np.cos(time / 10 - 1)
        return wave[time] * (first + (1 - first) * ((reported - time) / 5) ** 2)

    def error():
        table = newest(judged(fed(reports)[1], reports, 150))
        return (table["nowcast"] / table["final"]).log().abs().mean()

    reports = exact(1, shares, 240)
    learnt = error()
    monkeypatch.setattr("stream_fc.nowcasting.growth.PRIOR_WEIGHT", np.inf)
    assert learnt < 0.9 * error()


def test_a_few_cases_that_come_unusually_early_are_not_scaled_up():
    def shares(time, reported):
        return 0.02 if time == reported == 39 else min(0.5 * (reported - time), 1)

    assert fed(exact(1_000, shares, 40))[1]["nowcast"][-1] == pytest.approx(1_000, rel=0.2)


def test_sums_add_up_the_periods():
    reports = snapshots(line_list([200] * 40))
    sums, days = fed(reports, nowcast_sum=7)[1].tail(1), fed(reports)[1].tail(5)
    known = as_known(reports, day(39))["value"]
    assert sums["value"][0] == known.tail(7).sum()
    assert sums["nowcast"][0] == pytest.approx(days["nowcast"].sum() + known[-7:-5].sum(), abs=3)
    assert sums["lower_95"][0] < sums["nowcast"][0] < sums["upper_95"][0]


def test_a_nowcast_uses_no_later_report_and_no_other_series():
    own = snapshots(line_list([50] * 30))
    both = pl.concat([own, snapshots(line_list([500] * 30, "b", seed=2))]).sort("reported")
    early = pl.col("reported") < day(20)
    assert_frame_equal(
        fed(own.filter(early))[1], fed(both)[1].filter(early, series="a"), check_exact=True
    )


@pytest.mark.parametrize(("growth", "trend"), [(0.05, "rising"), (0, "stable"), (-0.05, "falling")])
def test_the_trend_allows_for_what_is_yet_to_be_reported(growth, trend):
    engine, _ = fed(snapshots(line_list(200 * np.exp(growth * np.arange(-40, 0)))))
    assert engine.overview()["trend"].to_list() == [trend]
    change = engine.describe("a")["reporting"]["change"]
    assert change == pytest.approx(np.exp(7 * growth) - 1, abs=0.12)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(3))
def test_wild_reports_give_ordered_finite_nowcasts(seed):
    random = np.random.default_rng(seed)
    values = [0.0, 0.0, 1.0, 0.25, -3.0, 40.0, 900.0, 1e5, None]
    rows = [
        (random.choice(["a", "b"]), day(reported - random.integers(8)), day(reported), value)
        for reported in np.cumsum(random.choice([1, 1, 1, 2, 9], 40))
        for value in random.choice(values, 4)
    ]
    reports = pl.DataFrame(rows, ["series", "time", "reported", "value"], orient="row")
    nowcasts = fed(reports, gaps=["missing", "zero"][seed % 2])[1].drop_nulls("nowcast")
    numbers = nowcasts["lower_95", "lower_50", "nowcast", "upper_50", "upper_95"].to_numpy()
    assert len(numbers) > 100
    assert np.isfinite(numbers).all()
    assert (np.diff(numbers, prepend=0) >= 0).all()


@pytest.mark.parametrize("mean", [1e9, 1e12, 1e14, 1e17, 1e25, 1e40, 1e99])
@pytest.mark.parametrize("dispersion", [0, 1e-4, 0.05, 2])
def test_the_quantiles_of_huge_counts_are_those_of_the_gamma_distribution(mean, dispersion):
    chances, variance = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975], mean + dispersion * mean**2
    found = Distribution(*np.array([[0], [mean], [0], [variance]])).quantiles(chances)[:, 0]
    wanted = gamma.ppf(chances, mean**2 / variance, scale=variance / mean)
    assert (np.diff(found) >= 0).all()
    # The saddlepoint approximation is itself out by up to 2% where the skew is great.
    allowed = 0.02 * (variance**0.5 + wanted * (dispersion > 1)) + 1e-14 * mean
    assert (abs(found - wanted) <= allowed).all()
