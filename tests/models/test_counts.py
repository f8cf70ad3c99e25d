import numpy as np
import polars as pl
import pytest
from scipy import stats

from stream_fc import Context, Counts, InputError
from tests.support.alerts import alarms, pages, watch
from tests.support.streams import daily, run

DAILY = Context(seasons=(7, 365.25), period_seconds=86_400)
WEEKLY = Context(seasons=(52.18,), period_seconds=604_800)


def counts(rng, mean, dispersion=1):
    extra = dispersion - 1
    return rng.poisson(rng.gamma(mean / extra, extra) if extra else mean)


def believing(mean, dispersion):
    """Saved state of a model whose next count has just this distribution."""
    saved = Counts(drift=0).fit([mean] * 8)
    row = saved._state
    first = len(row) - 2 * 13
    row[3], row[first : first + 13] = 0, 0
    row[first + 2], row[first + 4] = dispersion, np.log(mean)
    return saved


@pytest.mark.parametrize("dispersion", [1, 1.5, 8, 40])
@pytest.mark.parametrize("mean", [0.05, 3, 60, 120, 135, 900, 5e4, 3e9])
def test_bounds_are_the_quantiles_that_scipy_gives(mean, dispersion):
    if dispersion == 1:
        wanted = stats.poisson(mean)
    else:
        wanted = stats.nbinom(mean / (dispersion - 1), 1 / dispersion)
    bounds = believing(mean, dispersion).forecast_intervals(1, level=[50, 95, 99.9])
    for level in (50, 95, 99.9):
        found = [bounds[f"{side}_{level}"][0] for side in ("lower", "upper")]
        # Counts from 128 on come from an approximation, which may miss by one.
        exact = np.array(wanted.interval(level / 100))
        slack = np.where(exact < 128, 0, 1)
        assert (np.abs(found - exact) <= slack).all()


@pytest.mark.parametrize("mean", [2, 40, 300, 1e6])
def test_the_z_score_is_the_normal_score_of_the_mid_p_value(mean):
    # Constant counts leave the variance at Poisson's, but for a little doubt about the mean.
    history = [mean] * 3000
    for z in (-1.3, 0.4, 2.5, 7):
        y = round(mean + z * np.sqrt(mean))
        spec, model = (
            "shewhart(direction=up, min_spread=0)",
            "counts(period=1, harmonics=0, drift=0)",
        )
        found = watch([*history, y], spec, model).scores["score"][-1]
        wanted = stats.norm.isf(stats.poisson.sf(y, mean) + stats.poisson.pmf(y, mean) / 2)
        assert found == pytest.approx(wanted, rel=0.01, abs=0.01)


def test_weekday_season_trend_and_dispersion_are_recovered():
    day = np.arange(1500)
    weekday = np.array([1.5, 1.2, 1, 1, 0.9, 0.5, 0.4])[day % 7]
    mean = 40 * weekday * np.exp(0.5 * np.sin(2 * np.pi * day / 365.25) + 0.0003 * day)
    model = Counts().start(DAILY)
    model.learn_many(counts(np.random.default_rng(1), mean[:1400], 3))
    np.testing.assert_allclose(model.forecast(100), mean[1400:], rtol=0.08)
    assert model.describe()["state"]["dispersion"] == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize(("drift", "low", "high"), [(0, 0, 0.011), (0.1, 0.05, 0.11)])
def test_the_drift_is_learnt_and_keeps_false_alarms_near_their_rate(drift, low, high):
    rng = np.random.default_rng(2)
    mean = 2000 * np.exp(np.cumsum(rng.normal(0, drift, 1000)))
    values = counts(rng, mean, 2)
    assert low <= Counts().fit(values).parameters["drift"] <= high
    # A random walk never returns to a held baseline, so the rate is that of the model's own errors.
    scores = watch(values, "outbreak(hold=false)", "counts").scores
    assert scores["alarm"].mean() < 0.02
    assert len(pages(watch(values, model="counts"))) < 0.02 * len(values)
    covered = scores["value"].is_between(scores["lower_95"], scores["upper_95"]).mean()
    assert 0.92 < covered < 0.98


def test_an_outbreak_does_not_teach_the_baseline():
    mean = np.repeat([20, 60, 20, 60], [400, 14, 28, 14])
    records = watch(counts(np.random.default_rng(3), mean), model="counts")
    assert records.scores["expected"][400:].max() < 28
    assert {*range(400, 414), *range(442, 456)} <= set(alarms(records))


@pytest.mark.parametrize(("before", "after"), [(10, 50), (0, 1000), (1e6, 3)])
@pytest.mark.parametrize("patience", [5, 30])
def test_a_lasting_change_is_accepted_in_bounded_time(before, after, patience):
    model = Counts(accept_after=patience).fit([before] * 500 + [after] * (patience + 20))
    assert model.forecast(1)[0] == pytest.approx(after, rel=0.3)


def test_explosive_growth_from_nothing_is_caught_up_with():
    growth = np.minimum(np.exp(0.5 * (np.arange(120) - 8)), 5000).round()
    assert Counts().start(DAILY).fit(growth).forecast(1)[0] == pytest.approx(5000, rel=0.15)


def test_closed_days_and_the_open_day_after_a_holiday_are_learnt():
    day = np.arange(700)
    holiday = day % 35 == 4
    mean = 50.0 * (day % 7 < 5) * ~holiday * np.where(day % 35 == 7, 1.6, 1)
    model = Counts().start(Context(seasons=(7,), holidays=True))
    model.learn_many(counts(np.random.default_rng(4), mean), {"holiday": holiday})
    ahead = model.forecast_intervals(9, {"holiday": holiday[:9]})
    np.testing.assert_allclose(ahead["forecast"], mean[:9], rtol=0.1)
    assert ahead["upper_95"][4:7] == [0, 0, 0]


def test_a_closed_day_that_opens_is_forecast_again():
    model = Counts(period=7).fit([30, 30, 30, 30, 30, 0, 0] * 10 + [30, 30, 30, 30, 30, 10, 0] * 2)
    assert model.forecast(7)[4:] == pytest.approx([30, 10, 0], rel=0.25)


@pytest.mark.parametrize("first_day", range(7))
@pytest.mark.parametrize("weekend", [0, 30])
def test_a_strong_weekly_pattern_raises_nothing_while_it_is_learnt(first_day, weekend):
    week = np.roll([200, 150, 150, 150, 150, weekend, weekend], first_day)
    assert watch(np.tile(week, 6), model="counts").alerts.is_empty()


def test_given_closed_days_are_zero_from_the_start():
    records = watch([30] * 5, model="counts(closed=[sat, Sunday])", horizon=3)
    assert records.forecasts["forecast"].to_list() == pytest.approx([0, 0, 30])


def test_a_denominator_explains_a_busy_day():
    rng = np.random.default_rng(5)
    visits = rng.uniform(500, 1500, 800).round()
    visits[[100, -1]] = 0, 6000
    table = daily(rng.poisson(0.05 * visits)).with_columns(visits=pl.Series(visits))
    scores = run(table, model="counts(denominator=visits)", regressor="visits").scores
    assert scores["expected"][-1] == pytest.approx(300, rel=0.1)
    assert scores["expected"][100] == 0
    assert not scores["alarm"][-1]
    assert run(table, model="counts").scores["alarm"][-1]


def test_a_falling_series_has_no_negative_forecast_or_bound():
    bounds = Counts().fit([9, 7, 5, 3, 1, 0, 0]).forecast_intervals(7)
    assert min(map(min, bounds.values())) >= 0


def test_values_that_are_not_counts_are_noted():
    model = Counts().fit([4, 4.5, -3, 4, 4, 4])
    assert model.forecast(1)[0] == pytest.approx(4, rel=0.1)
    assert model.describe()["notes"][0].startswith("2 values were not counts")


def test_weekly_counts_have_a_year_and_no_weekday():
    found = Counts().start(WEEKLY).parameters
    assert (found["period"], found["cycle"], found["harmonics"]) == (1, 52.18, 2)


@pytest.mark.parametrize(
    "options", [{"harmonics": 7}, {"drift": -1}, {"period": 0}, {"closed": [5]}, {"denominator": 1}]
)
def test_bad_parameters_are_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Counts(**options)
