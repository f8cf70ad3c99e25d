"""The default alerts for periods under a day, as the person on call meets them."""

import numpy as np
import pytest

from benchmarks.incidents import judged
from tests.support.alerts import changes, every, pages

DAY = 1440
# An episode resolves at its sixth calm period.
CALM = 5


def traffic(mean, days, seed=0, minutes=1):
    """Requests with a daily wave."""
    minute = np.arange(0, days * DAY, minutes)
    rng = np.random.default_rng(seed)
    return rng.poisson(mean * (1 + 0.4 * np.sin(2 * np.pi * minute / DAY))).astype(float)


def gauge(level, spread, periods, seed=0):
    return np.random.default_rng(seed).normal(level, spread, periods)


@pytest.mark.parametrize("start", [300, DAY + 500, 3 * DAY + 100])
@pytest.mark.parametrize(
    ("values", "factor"),
    [
        (traffic(2000, 4), 0),
        (traffic(60, 4), 0),
        (gauge(80, 4, 4 * DAY), 3),
        (np.full(4 * DAY, 12.0), 1 / 6),
        (np.ones(4 * DAY), 0),
    ],
    ids=["2000 requests", "60 requests", "latency", "pods", "up"],
)
def test_an_incident_of_four_hours_pages_once_and_resolves_at_recovery(values, factor, start):
    values = values[: start + 480].copy()
    values[start : start + 240] *= factor
    records = every(1, values)
    assert changes(records) == [("firing", start), ("resolved", start + 240 + CALM)]
    assert records.scores["alarm"][start : start + 240].all()
    assert "back in its expected range" in records.alerts["message"][1]


def test_an_outage_of_a_few_requests_a_minute_pages_soon():
    values = np.random.default_rng(0).poisson(5, 2200).astype(float)
    values[2000:2120] = 0
    (_, fired), (_, resolved) = changes(every(1, values))
    assert 2000 <= fired < 2010
    assert 2120 <= resolved < 2150


def test_every_outage_of_a_flapping_target_pages():
    values, starts = np.ones(2000), range(100, 1900, 200)
    for start in starts:
        values[start : start + 5] = 0
    found = pages(every(1, values, model="naive"))
    assert [(page - 100) // 200 for page in found] == list(range(len(starts)))


@pytest.mark.parametrize(("usual", "other"), [(0, 1), (3, 2)])
def test_a_constant_series_pages_on_the_third_period_of_a_step_of_one(usual, other):
    values = np.full(900, usual)
    values[300], values[600:630] = other, other
    assert changes(every(1, values)) == [("firing", 602), ("resolved", 630 + CALM)]


def test_the_shortfall_of_an_outage_is_the_traffic_that_was_lost():
    values = traffic(2000, 5)
    lost = values[4 * DAY : 4 * DAY + 240].sum()
    values[4 * DAY : 4 * DAY + 240] = 0
    message = every(1, values, model="naive").alerts["message"][-1]
    shortfall = float(message.split("shortfall of ")[1].split()[0].replace(",", ""))
    assert shortfall == pytest.approx(lost, rel=0.03)


@pytest.mark.parametrize(("options", "hours"), [({}, 12), ({"accept_after": "2h"}, 2)])
def test_a_lasting_change_is_accepted_after_the_stated_time(options, hours):
    values = np.r_[gauge(80, 4, 600), gauge(160, 4, 600, seed=1)]
    records = every(5, values, **options)
    assert changes(records) == [("firing", 600), ("resolved", 600 + 12 * hours)]
    assert "accepted as normal" in records.alerts["message"][1]
    assert f"after {hours} hours" in records.alerts["message"][1]


def test_a_fall_to_nothing_is_never_accepted():
    values = traffic(300, 9, minutes=5)
    values[3 * 288 : 8 * 288] = 0
    assert changes(every(5, values)) == [("firing", 3 * 288), ("resolved", 8 * 288 + CALM)]


@pytest.mark.parametrize("lateness", [0, 10])
def test_a_nightly_job_is_quiet_from_its_third_night_until_it_runs_away(lateness):
    values, rng = gauge(20, 1, 14 * DAY), np.random.default_rng(1)
    starts = [day * DAY + 120 + rng.integers(0, lateness + 1) for day in range(14)]
    for start in starts:
        values[start : start + 15] += 50
    values[starts[-1] + 15 : starts[-1] + 200] += 50
    first, second, last = pages(every(1, values, model="naive"))
    assert [first, second] == starts[:2]
    # It may overrun by twice its length, counted from the end of the baseline's own peak.
    assert starts[-1] + 15 <= last <= starts[-1] + 60


def test_office_hours_are_learnt_and_an_outage_within_them_pages():
    hour = np.arange(12 * 288) % 288 / 12
    values = np.random.default_rng(0).poisson(40 * ((hour >= 9) & (hour < 17))).astype(float)
    noon = 11 * 288 + 144
    values[noon : noon + 12] = 0
    found = pages(every(5, values, model="naive"))
    assert found[-1] == noon
    assert [page // 288 for page in found if page % 288 == 9 * 12] == [0, 1]


@pytest.mark.parametrize("cycle", [DAY, 60, 97])
def test_an_exactly_periodic_gauge_is_quiet(cycle):
    values = 50 + 10 * np.sin(2 * np.pi * np.arange(4 * DAY) / cycle)
    assert not pages(every(1, values))


def test_a_disk_that_fills_steadily_is_quiet():
    values = 1e9 + np.cumsum(gauge(1e5, 3e4, 14 * 288))
    assert not pages(every(5, values, model="naive"))


def test_a_slow_ramp_pages_before_it_ends():
    values = gauge(80, 4, 4 * DAY)
    values[3 * DAY : 3 * DAY + 300] *= np.linspace(1, 2, 300)
    (_, fired), resolved = changes(every(1, values, model="naive"))
    assert 3 * DAY < fired < 3 * DAY + 150
    assert resolved == ("resolved", 3 * DAY + 300 + CALM)


def test_a_heavy_tailed_series_pages_on_a_new_extreme_and_on_a_lasting_shift():
    values = np.random.default_rng(0).lognormal(3, 0.8, 6000)
    values[4000] = 3 * values.max()
    values[5000:5100] *= 3
    late = [page for page in pages(every(5, values, model="naive")) if page >= 4000]
    assert late[0] == 4000
    assert 5000 <= late[1] < 5020


def test_spikes_that_keep_coming_stop_paging():
    rng = np.random.default_rng(0)
    values = (rng.random(8000) < 0.02) * rng.uniform(0.5, 1, 8000)
    late = [page for page in pages(every(5, values, model="naive")) if page > 2000]
    assert len(late) < 0.05 * np.count_nonzero(values[2000:])


def test_codes_for_missing_values_do_not_hide_a_later_outage():
    values = gauge(80, 4, 3000)
    values[1000:1400:40] = -999
    values[2000:2060] = 0
    assert 2000 <= pages(every(5, values, model="naive"))[-1] < 2010


def test_the_simulated_incidents_are_handled():
    table = judged(seed=11, minutes=5)
    assert table["handled"].mean() >= 0.92
    assert table["false"].mean() <= 0.3
    assert table["false"].max() <= 1.5
