"""A busy feed that falls silent, events that run late, and a wall clock that is wrong."""

import numpy as np
import polars as pl
import pytest

from stream_fc import Engine, Records
from tests.support.live_feeds import (
    COUNTED,
    counts,
    events,
    final_values,
    held_up,
    moment,
    play,
    rows,
    said,
)
from tests.support.streams import assert_same

STALL = [("(feed)", "stalled_feed", "firing"), ("(feed)", "stalled_feed", "resolved")]
# It pages whenever a period is scored with much less than its 200 events.
WATCHED = {"detector": "threshold(below=140)"}
BUSY = events(200, 200)
MINUTE = pl.col("minute")


@pytest.mark.parametrize("catching_up", [0, 10])
@pytest.mark.parametrize("revise", [14, 200])
def test_after_a_stall_of_two_hours_every_event_counts_once_and_one_alert_says_so(
    revise, catching_up
):
    records = play(held_up(BUSY, 40.3, 160.3, catching_up), 190, revise=revise, **WATCHED)
    assert records.rejects.is_empty()
    assert records.scores["value"].to_list() == counts(BUSY, 190)
    assert said(records) == STALL
    assert records.alerts["time"][0] <= moment(44)


def test_a_backlog_longer_than_the_longest_gap_counts():
    feed = rows(np.arange(0, 400 * 60, 1) / 60)
    records = play(held_up(feed, 20, 380), 400, tick=2, every="1s", detector="none")
    assert records.rejects.is_empty()
    assert set(records.scores["value"]) == {1}
    assert said(records) == STALL


def test_senders_that_catch_up_one_after_the_other_all_count():
    hosts = [held_up(events(100, 120, seed=n), 30.3, 90 + 0.7 * n) for n in range(2)]
    feed = pl.concat(hosts)
    records = play(feed, 110, **WATCHED)
    assert records.scores["value"].to_list() == counts(feed, 110)
    assert said(records) == STALL


def test_a_shipper_that_sends_new_events_first_and_retries_the_old_ones_later_loses_none():
    retried = pl.when(MINUTE.is_between(40, 100)).then(105).otherwise("arrival")
    records = play(BUSY.with_columns(arrival=retried), 120, **WATCHED)
    assert records.scores["value"].to_list() == counts(BUSY, 120)
    assert said(records) == STALL


def test_an_outage_of_the_only_series_pages_once_and_its_periods_are_missing():
    records = play(BUSY.filter(~MINUTE.is_between(40.5, 70.5)), 90, **WATCHED)
    whole = counts(BUSY, 90)
    assert final_values(records) == whole[:40] + [None] * 31 + whole[71:]
    assert said(records) == STALL
    assert "missing, not zero" in records.alerts["message"][-1]


def test_a_feed_that_died_while_the_daemon_was_down_pages_soon_after_its_backlog():
    """At first it cannot be told from a feed that always runs ten minutes late."""
    engine = Engine(live=True, **COUNTED, detector="silence")
    assert engine.process(rows(range(60)), moment(70)).alerts.is_empty()
    assert said(Records.concat([engine.empty, *engine.advance(moment(70))])) == []
    assert said(Records.concat(list(engine.advance(moment(75))))) == STALL[:1]


def test_events_that_come_after_a_stall_was_given_up_fill_their_periods():
    gap = MINUTE.is_between(40, 46)
    feed = pl.concat([BUSY, events(1, 60, "rare")])
    late = feed.with_columns(arrival=pl.when(gap).then(52).otherwise("arrival"))
    records = play(late, 60, **WATCHED)
    assert records.alerts.filter(series="a").is_empty()
    assert final_values(records) == counts(feed, 60)
    assert final_values(records, "rare")[-30:] == counts(feed, 60, "rare")[-30:]


def test_one_silent_series_among_live_ones_is_a_zero():
    records = play(pl.concat([BUSY, events(200, 30, "b")]), 60, **WATCHED)
    assert final_values(records, "b")[30:] == [0] * 30
    assert said(records) == [("b", "threshold", "firing")]


def test_the_clock_gives_a_sparse_feed_its_zeros_and_no_alert():
    records = play(events(0.1, 300), 600, tick=3, detector="none")
    assert final_values(records)[-290:] == [0] * 290
    assert said(records) == []


def test_a_feed_that_stops_every_night_is_called_stalled_only_the_first_time():
    feed = events(0.5, 4 * 1440).filter(MINUTE % 1440 < 600)
    records = play(feed, 4 * 1440, tick=30, every="30m", detector="none")
    assert said(records) == STALL
    assert final_values(records)[48 * 2 + 20 : 48 * 3] == [0] * 28


def test_a_feed_that_comes_in_bursts_stops_being_called_stalled():
    feed = events(30, 700).filter(MINUTE % 100 < 30)
    records = play(feed, 700, tick=2, detector="none")
    assert said(records) == STALL * 3


def test_a_burst_of_late_events_writes_rows_in_proportion_to_the_periods_that_changed():
    feed = pl.concat([held_up(BUSY, 40, 160), events(20, 200, "live")])
    records = play(feed, 170, revise=200, **WATCHED)
    assert final_values(records) == counts(BUSY, 170)
    # Once as zeros, once for the first late event, and once for all the others.
    assert records.scores.filter(series="a").height <= 170 + 2 * 120
    assert records.alerts.filter(series="a", state="firing").height <= 2


@pytest.mark.parametrize(
    "delays",
    [
        lambda rng, n: np.full(n, 0.4),
        lambda rng, n: rng.uniform(0, 0.8, n),
        lambda rng, n: 0.4 * (rng.random(n) < 0.8),
        lambda rng, n: rng.exponential(0.4, n),
        lambda rng, n: np.full(n, 25.0),
    ],
    ids=["constant", "uniform", "most senders", "exponential", "25 periods"],
)
def test_steady_traffic_that_runs_late_never_pages(delays):
    late = BUSY.with_columns(arrival=MINUTE + delays(np.random.default_rng(1), BUSY.height))
    records = play(late, 90, tick=0.2, **WATCHED)
    assert records.alerts.filter(pl.col("started") > moment(1)).is_empty()
    assert records.rejects.is_empty()
    assert final_values(records)[:60] == counts(BUSY, 60)


def test_a_feed_that_is_shipped_in_batches_is_not_called_stalled():
    records = play(BUSY.with_columns(arrival=(MINUTE / 5).ceil() * 5), 90, **WATCHED)
    assert records.alerts.filter(pl.col("started") > moment(10)).is_empty()
    assert records.scores["value"].to_list()[:80] == counts(BUSY, 80)


def test_a_rare_straggler_does_not_make_periods_wait():
    straggler = rows([10.5]).with_columns(arrival=14.0)
    records = play(pl.concat([events(200, 80), straggler]), 60)
    assert len(final_values(records)) >= 59


def test_a_given_grace_is_kept_however_late_events_run():
    late = BUSY.with_columns(arrival=MINUTE + np.random.default_rng(1).uniform(0, 0.8, BUSY.height))
    assert play(late, 20, grace=0).scores.filter(pl.col("time") > moment(10))["revision"].max() > 0


GAUGES = pl.concat([rows(range(120), host, 5.0) for host in "ab"])
GAUGED = {"aggregate": None, "detector": "silence"}


def test_a_stalled_feed_of_values_pages_once_and_not_for_each_series():
    records = play(held_up(GAUGES, 30, 90), 110, **GAUGED)
    assert records.rejects.is_empty()
    assert records.scores["value"].to_list() == [5] * 220
    assert said(records) == STALL


def test_one_silent_gauge_among_live_ones_still_has_its_own_alert():
    feed = GAUGES.filter((pl.col("series") == "a") | (MINUTE < 30))
    assert said(play(feed, 60, **GAUGED)) == [("b", "silence", "firing")]


@pytest.mark.parametrize("ahead", [60, 1440, 1e7, -1e7])
@pytest.mark.parametrize(
    ("feed", "options"),
    [(BUSY, WATCHED), (events(0.2, 60), {}), (GAUGES, GAUGED), (rows([0, 20, 40]), GAUGED)],
    ids=["busy", "sparse", "values", "sparse values"],
)
def test_one_bad_reading_of_the_clock_changes_nothing(feed, options, ahead):
    feed = feed.with_columns(arrival=MINUTE.floor() + 0.9)
    wrong = play(feed, 45, clock={30.5: 30.5 + ahead}, restart_every=30, **options)
    assert_same(wrong, play(feed, 45, **options))


@pytest.mark.parametrize("ahead", [1440, -1440])
def test_events_that_arrive_with_a_bad_reading_of_the_clock_count(ahead):
    records = play(BUSY, 45, clock={30.5: 30.5 + ahead}, **WATCHED)
    assert final_values(records) == counts(BUSY, 45)
    assert said(records) == []


def test_a_clock_that_keeps_to_its_new_time_is_believed():
    jump = {minute: minute + 600 for minute in np.arange(20, 30.5, 0.5).tolist()}
    assert len(final_values(play(rows([0, 10]), 30, clock=jump))) == 630


def disorderly():
    rng = np.random.default_rng(2)
    feed = pl.concat([events(20, 70, name, seed) for seed, name in enumerate("ab")])
    feed = feed.with_columns(arrival=MINUTE + rng.exponential(0.3, feed.height))
    feed = pl.concat([held_up(feed.filter(series="a"), 8, 18), feed.filter(series="b")])
    return held_up(feed, 25, 45, 2).filter(~MINUTE.is_between(30, 36))


def test_restarts_change_nothing_in_a_stall_or_among_late_events():
    whole = play(disorderly(), 60)
    assert STALL[1] in said(whole)
    assert_same(play(disorderly(), 60, restart_every=1), whole)


def test_batching_changes_nothing_in_a_stall_or_among_late_events():
    feed = disorderly().sort("arrival", "minute")
    before, after = feed.filter(pl.col("arrival") < 25), feed.filter(pl.col("arrival") >= 25)

    def played(size):
        engine, parts = Engine(live=True, **COUNTED), []
        for table, now in (before, 25), (after, 75):
            parts += [engine.process(part, moment(now)) for part in table.iter_slices(size)]
            parts += [each for step in (0, 9) for each in engine.advance(moment(now + step))]
        return Records.concat([*parts, *engine.finish()])

    assert STALL[0] in said(played(10_000))
    assert_same(played(7), played(10_000))
