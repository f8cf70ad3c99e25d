"""An engine that runs its input one report at a time."""

from datetime import UTC, datetime, time, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from stream_fc import Engine, InputError, Records
from stream_fc.state.entries import seal
from tests.support.late_reports import as_known, day, line_list, snapshots
from tests.support.streams import daily, latest, save

OPTIONS = {"every": "1d", "reported": "reported", "nowcast": 5, "model": "counts"}
OUTBREAK = [40] * 34 + [110] * 4 + [40] * 12
CASES = pl.concat([line_list(OUTBREAK), line_list([1] * 50, "rare", seed=2)]).sort("reported")
REPORTS = snapshots(CASES)
EVENTS = CASES.with_columns(value=1.0)


def engine(**options):
    return Engine(live=True, saved=True, **OPTIONS | options)


def noon(date):
    return datetime.combine(date, time(12), UTC)


def assert_equal(first, second):
    for (_, one), (_, other) in zip(first.items(), second.items(), strict=True):
        assert_frame_equal(one, other, check_exact=True)


@pytest.mark.parametrize("model", ["counts", "auto"])
@pytest.mark.parametrize("revise", [None, 0])
def test_settled_periods_end_as_with_the_final_data(model, revise):
    scores = latest(engine(model=model, revise=revise).process(REPORTS).scores)
    final = latest(Engine(every="1d", model=model).process(as_known(REPORTS, day(49))).scores)
    settled = pl.col("time") <= day(44)
    assert final.filter(settled)["alarm"].any()
    assert_frame_equal(scores.filter(settled), final.filter(settled), check_exact=True)


@pytest.mark.parametrize(("rows", "aggregate"), [(REPORTS, None), (EVENTS, "count")])
def test_batching_and_restarts_change_nothing(rows, aggregate):
    rows = rows.filter(pl.col("reported") < day(38))
    whole, parts, store = engine(aggregate=aggregate).process(rows), [], {}
    cuts = sorted(np.random.default_rng(1).integers(0, rows.height, 12).tolist())
    for start, stop in zip([0, *cuts], [*cuts, rows.height], strict=True):
        running = engine(aggregate=aggregate)
        running.restore(store.items())
        parts += running.stream(rows[start:stop])
        save(running, store)
    assert_equal(Records.concat([*parts, *running.finish()]), whole)


@pytest.mark.parametrize("nowcast", [5, None])
def test_snapshots_that_arrive_in_any_order_end_as_the_latest_ones(nowcast):
    delays = pl.Series(np.random.default_rng(1).integers(0, 4, REPORTS.height))
    arrived, parts, store = REPORTS.sort(pl.col("reported").to_physical() + delays), [], {}
    for rows in arrived.iter_slices(40):
        running = engine(nowcast=nowcast)
        running.restore(store.items())
        parts.append(running.process(rows))
        save(running, store)
    records, final = Records.concat(parts), as_known(REPORTS, day(49))
    found = latest(records.scores).select(final.columns).drop_nulls().sort("time", "series")
    assert_frame_equal(found, final)
    assert records.rejects.is_empty()


def test_of_two_snapshots_of_one_day_the_later_counts_and_of_equal_ones_the_last():
    hours = [noon(day(0)) + timedelta(hours=hour) for hour in (2, 2, 1)]
    rows = pl.DataFrame({"series": "a", "time": day(0), "reported": hours, "value": [7.0, 8, 5]})
    assert engine().process(rows).scores["value"].to_list() == [8]


def test_a_line_list_gives_the_results_of_its_snapshots():
    from_events = engine(aggregate="count").process(EVENTS)
    from_counts = engine(gaps="zero").process(REPORTS)
    assert_frame_equal(from_events.nowcasts, from_counts.nowcasts, check_exact=True)
    assert_frame_equal(from_events.alerts, from_counts.alerts, check_exact=True)


def test_without_the_column_rows_are_reported_when_they_arrive():
    running, parts = engine(reported=None), []
    for (date,), rows in REPORTS.group_by("reported", maintain_order=True):
        parts += running.stream(rows.drop("reported"), noon(date))
        for seconds in (1, 2):
            parts += running.advance(noon(date) + timedelta(seconds=seconds))
        assert running.reported == date
    assert_frame_equal(Records.concat(parts).nowcasts, engine().process(REPORTS).nowcasts)


def test_the_events_that_arrive_during_a_period_are_its_report():
    running, parts = engine(reported=None, aggregate="count"), []
    cases = EVENTS.filter(series="a")
    for (date,), rows in cases.group_by("reported", maintain_order=True):
        parts += running.stream(rows.drop("reported"), noon(date))
        parts += running.advance(noon(date) + timedelta(seconds=1))
        parts += running.advance(noon(date) + timedelta(hours=12, minutes=30))
    dated = engine(aggregate="count").process(cases)
    assert_frame_equal(Records.concat(parts).nowcasts, dated.nowcasts)


def test_dated_events_wait_for_their_period_to_end_and_for_the_backlog_of_a_stall():
    start, seconds = noon(day(0)), np.arange(0, 75 * 60, 2)
    # Nothing comes from minute 30 to 60, and the backlog then takes three minutes.
    sent = np.where(seconds < 1_800, seconds, np.maximum(seconds, 3_420 + seconds // 10))
    times = [[start + timedelta(seconds=int(n)) for n in each] for each in (seconds, sent)]
    events = pl.DataFrame({"series": "a", "time": times[0], "reported": times[1], "value": 1.0})
    running, parts = engine(every="1m", aggregate="count", horizon=1), []
    for tick in range(150):
        now = start + timedelta(seconds=30 * tick + 28)
        parts += running.stream(events.filter(sent // 30 == tick), now)
        parts += [*running.advance(now), *running.advance(now + timedelta(seconds=1))]
    records = Records.concat(parts)
    assert records.alerts.select("detector", "state").rows() == [
        ("stalled_feed", "firing"),
        ("stalled_feed", "resolved"),
    ]
    assert records.rejects.is_empty()
    assert records.scores["value"].unique().to_list() == [30]
    assert records.scores["time"].n_unique() == 74


def test_a_daily_line_list_that_stalls_says_so_and_then_goes_on():
    running, parts = engine(aggregate="count", detector="none"), []
    cases = EVENTS.filter(pl.col("reported") < day(34))
    arrives = pl.col("reported").replace([day(number) for number in range(22, 30)], day(30))
    for date in map(day, range(34)):
        parts += running.stream(cases.filter(arrives == date), noon(date))
        for minutes in (1, 10, 11):
            parts += running.advance(noon(date) + timedelta(minutes=minutes))
        assert running.reported == (day(21) if day(22) <= date < day(30) else date)
    records = Records.concat(parts)
    assert records.alerts["state"].to_list() == ["firing", "resolved"]
    assert latest(records.scores)["value"].sum() == cases.height


def test_there_is_one_set_of_forecasts_for_each_report_date():
    forecasts = engine(nowcast=None, horizon=2).process(REPORTS).forecasts.filter(series="a")
    assert forecasts.columns[-1] == "reported"
    assert forecasts.select("reported", "origin", "horizon").rows() == [
        (day(number), day(number), horizon) for number in range(50) for horizon in (1, 2)
    ]


def test_forecasts_follow_the_nowcast_and_carry_its_error():
    reports = snapshots(line_list([200] * 40))
    with_nowcast, without = (
        engine(model="ses(alpha=0.5)", nowcast=nowcast, horizon=1).process(reports).forecasts[-1]
        for nowcast in (5, None)
    )
    assert without["forecast"][0] < 140
    assert with_nowcast["forecast"][0] == pytest.approx(200, rel=0.1)
    # The same values, taken for final, give the same forecast with a narrower interval.
    running = engine(model="naive", horizon=1)
    uncertain = running.process(reports).forecasts[-1]
    scores = running.recent("a")
    learnt = [*as_known(reports, day(39))["value"][:35], *scores["expected"][-4:]]
    values = daily([*learnt, uncertain["forecast"][0]], "a")
    certain = Engine(every="1d", model="naive", horizon=1, live=True).process(values).forecasts[-1]
    assert certain["forecast"][0] == uncertain["forecast"][0]
    assert uncertain["lower_95"][0] < certain["lower_95"][0]
    assert uncertain["upper_95"][0] > certain["upper_95"][0]


def test_an_outbreak_is_found_sooner_and_the_alert_says_what_it_rests_on():
    def first_alert(nowcast):
        running = engine(nowcast=nowcast, detector="outbreak(rate=0.0001)")
        for (date,), rows in REPORTS.filter(series="a").group_by("reported", maintain_order=True):
            if (alerts := running.process(rows).alerts).height:
                return date, alerts["message"][0]
        raise AssertionError("no alert")

    (early, message), (late, _) = first_alert(5), first_alert(None)
    assert day(34) <= early < late
    assert message.endswith("reported so far.")


def test_an_open_episode_says_that_its_latest_count_is_a_nowcast():
    running = engine()
    known = REPORTS.filter(pl.col("reported") <= day(36), series="a")
    running.process(known)
    so_far = as_known(known, day(36))["value"][-1]
    assert running.open_episodes()["message"][0].endswith(f"; {so_far:.0f} reported so far.")


def test_incomplete_counts_are_not_taken_for_a_fall():
    reports = snapshots(line_list([200] * 50))
    falls = "outbreak(direction=down, rate=0.0001)"
    assert engine(detector=falls, nowcast=None).process(reports).alerts.height
    assert engine(detector=falls).process(reports).alerts.is_empty()


def test_rows_with_unusable_report_dates_are_rejected_and_move_nothing_on():
    running = engine()
    running.process(REPORTS.filter(pl.col("reported") < day(30)))
    times, dates = [day(29), day(29), day(35), day(1)], [None, day(900), day(29), day(29)]
    rows = pl.DataFrame({"series": "a", "time": times, "reported": dates, "value": 1.0})
    reasons = running.process(rows, noon(day(40))).rejects["reason"].to_list()
    assert reasons[:3] == [
        "no report date",
        "the report date is in the future",
        "the time is after its report date",
    ]
    assert reasons[3].startswith("too late")
    assert running.reported == day(29)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"nowcast": None, "nowcast_sum": 7}, "give nowcast too"),
        ({"cumulative": True}, "running totals"),
        ({"aggregate": "mean"}, "not the mean"),
        ({"nowcast": 201}, "200"),
    ],
)
def test_options_that_cannot_be_nowcast_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        engine(**options)


@pytest.mark.parametrize(
    ("before", "after", "dropped"),
    [
        ({}, {"model": "ses"}, False),
        ({}, {"nowcast": 7}, True),
        ({}, {"nowcast": None, "reported": None}, True),
        ({"nowcast": None, "reported": None}, {}, False),
    ],
)
def test_saved_state_carries_over_to_changed_options(before, after, dropped):
    first, second = engine(**before), engine(**after)
    first.process(REPORTS.filter(pl.col("reported") < day(30)))
    store = save(first, {})
    notes = second.restore(store.items())
    assert any("delays learnt so far are dropped" in note for note in notes) == dropped
    second.process(REPORTS.filter(pl.col("reported") >= day(30)))
    third = engine(**after)
    assert third.restore(save(second, store).items()) == []
    assert_frame_equal(third.forecasts(), second.forecasts())
    assert_frame_equal(third.overview(), second.overview())


@pytest.mark.parametrize("key", [b"na", b"ra", b"ta", b"d"])
def test_a_damaged_entry_is_refused(key):
    first = engine()
    list(first.stream(REPORTS.head(60)))
    store = save(first, {})
    store[key] = seal(key, store[key][:-9])[1]
    with pytest.raises(InputError, match="damaged"):
        engine().restore(store.items())


def test_a_forgotten_series_leaves_no_entry_and_state_does_not_grow():
    running = engine()
    running.process(REPORTS.filter(pl.col("reported") < day(30)))
    size = len((store := save(running, {}))[b"na"])
    list(running.stream(REPORTS.filter(pl.col("reported") >= day(30))))
    assert len(save(running, store)[b"na"]) < 1.2 * size
    running.forget(["a"])
    assert not [key for key in save(running, store) if key[1:] == b"a"]
