import json
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from stream_fc import Engine, InputError, Records
from stream_fc.state.entries import seal, series_name, unseal
from stream_fc.state.sparse import expand, squeeze
from tests.support.streams import MONDAY, daily, run, save, weekly_counts

FIXED = "holt_winters(alpha=0.3, beta=0.1, gamma=0.2)"


def engine(**options):
    return Engine(saved=True, **{"every": "1d", "model": FIXED, **options})


def checkpoint(table=None, **options):
    first = engine(**options)
    first.process(weekly_counts(1) if table is None else table)
    return save(first, {})


def restored(store, **options):
    second = engine(**options)
    return second, second.restore(store.items())


def expanded(payload):
    """The row of the least width at which the payload is whole, filled out to the map's end."""
    tried = (expand([payload], width) for width in range(8, 8 * len(payload), 8))
    return next(rows[0] for rows, whole in tried if whole[0])


def test_only_changed_series_are_written():
    running = engine()
    running.process(weekly_counts(1))
    save(running, {})
    assert save(running, {}) == {}
    running.observe("b", MONDAY + timedelta(days=90), 40)
    assert {series_name(key) for key in save(running, {})} == {"b"}


def test_a_wide_row_is_not_written_with_every_point():
    running = engine(model="holt_winters")
    running.process(daily(np.arange(200) % 7))
    whole = sum(map(len, save(running, {}).values()))
    sizes = []
    for number in range(200, 300):
        running.observe("a", MONDAY + timedelta(days=number), number % 7)
        sizes.append(sum(map(len, save(running, {}).values())))
    assert np.mean(sizes) < whole / 3


@pytest.mark.parametrize("options", [{"model": "ses"}, {"aggregate": "sum"}])
def test_a_forgotten_series_leaves_no_entry(options):
    store = checkpoint(**options)
    running, _ = restored(store, **options)
    running.forget(["a"])
    assert {series_name(key) for key in save(running, store)} == {None, "b"}


def test_any_flipped_bit_is_noticed():
    store = checkpoint(aggregate="sum", detector="threshold(above=1)")
    for key, value in store.items():
        bent = value[:9] + bytes([value[9] ^ 4]) + value[10:]
        with pytest.raises(InputError, match="damaged"):
            restored({**store, key: bent}, aggregate="sum", detector="threshold(above=1)")


@pytest.mark.parametrize("key", [b"h", b"aa", b"sa"])
def test_a_missing_entry_is_noticed(key):
    store = checkpoint(model="holt_winters")
    del store[key]
    with pytest.raises(InputError, match="damaged"):
        restored(store, model="holt_winters")


def test_a_newer_format_is_refused():
    store = checkpoint()
    store.update([seal(b"h", json.dumps({"version": 3}).encode()), (b"zz", b"unknown")])
    with pytest.raises(InputError, match="newer"):
        restored(store)


@pytest.mark.parametrize("options", [{}, {"model": "auto", "every": "1w", "aggregate": "sum"}])
def test_any_numbers_behind_a_valid_checksum_are_refused_or_harmless(options):
    store = checkpoint(**options)
    rng = np.random.default_rng(1)
    keys = [key for key in store if key[:1] in b"sae"]
    outcomes = set()
    for _ in range(60):
        key = keys[rng.integers(len(keys))]
        payload = unseal(key, store[key])
        if key[:1] in b"ae":
            numbers, encode = np.frombuffer(payload).copy(), np.ndarray.tobytes
        else:
            numbers, encode = expanded(payload), lambda row: squeeze(row[None])[0]
        places = rng.integers(len(numbers), size=rng.choice([1, 4, len(numbers) // 3]))
        numbers[places] = rng.choice([np.nan, np.inf, -1, 0.5, 1e9, -1e18, 1e300], len(places))
        try:
            running, _ = restored(dict([*store.items(), seal(key, encode(numbers))]), **options)
        except InputError:
            outcomes.add("refused")
            continue
        running.process(weekly_counts(2, days=120).tail(80))
        assert running.overview().height == 2
        running.forecasts(), running.recent("a"), running.describe("a")
        outcomes.add("ran")
    assert outcomes == {"refused", "ran"}


@pytest.mark.parametrize(
    "change", [{"horizon": 3}, {"level": 90}, {"revise": 5}, {"revise": 30}, {"detector": "cusum"}]
)
def test_a_change_that_leaves_the_model_alone_keeps_its_state(change):
    table = weekly_counts(1)
    running, notes = restored(checkpoint(table[:120]), **change)
    assert notes
    assert not any("model" in note for note in notes)
    scores = running.process(table[120:]).scores
    expected = run(table, model=FIXED).scores.tail(scores.height)
    columns = ["series", "time", "expected", "tracking_signal"]
    assert_frame_equal(scores[columns], expected[columns], check_exact=True)


def test_a_longer_window_cannot_reach_what_was_already_settled():
    running, _ = restored(checkpoint(daily(range(60))), revise=30)
    assert running.observe("a", MONDAY + timedelta(days=45), 0).rejects.height == 1
    assert running.observe("a", MONDAY + timedelta(days=46), 0).scores.height == 14


@pytest.mark.parametrize("cumulative", [False, True])
def test_a_new_model_is_rebuilt_from_the_history_that_the_old_one_kept(cumulative):
    table = daily(np.random.default_rng(3).poisson(20, 60).cumsum())
    store = checkpoint(table, model="ses", cumulative=cumulative)
    running, notes = restored(store, model="mean", cumulative=cumulative)
    assert notes == [
        "1 series: the model is now mean, rebuilt from the history that the old one kept"
    ]
    expected = run(table, model="mean", cumulative=cumulative).forecasts
    assert_frame_equal(running.forecasts(), expected)
    again, notes = restored(save(running, store), model="mean", cumulative=cumulative)
    assert notes == []
    assert_frame_equal(again.forecasts(), expected)


def test_removing_a_detector_resolves_its_alerts_before_the_state_is_saved():
    store = checkpoint(daily([1, 60]), detector="threshold(above=50)")
    running, _ = restored(store, detector="none")
    assert save(running, {}) == {}
    alerts = Records.concat(list(running.finish())).alerts
    assert alerts.select("detector", "state").rows() == [("threshold", "resolved")]
    assert b"fa" not in save(running, store)


@pytest.mark.parametrize("change", [{"every": "1w"}, {"aggregate": "sum"}, {"cumulative": True}])
def test_state_whose_periods_would_mean_something_else_is_refused(change):
    with pytest.raises(InputError, match=f"{next(iter(change))}: the saved state was made with"):
        restored(checkpoint(), **change)


def test_hourly_state_is_refused_in_another_time_zone():
    store = save(Engine(every="1h", timezone="Europe/London", saved=True), {})
    with pytest.raises(InputError, match="timezone: the saved state was made with"):
        Engine(every="1h", timezone="Asia/Tokyo", saved=True).restore(store.items())


def test_a_new_regressor_leaves_the_latest_values_to_rebuild_from():
    store = checkpoint(daily(range(30)), model="naive")
    running, _ = restored(store, model="naive", regressor="price")
    table = daily([50], start=MONDAY + timedelta(days=30)).with_columns(price=pl.lit(1.0))
    assert running.process(table).scores["expected"].to_list() == [29]
