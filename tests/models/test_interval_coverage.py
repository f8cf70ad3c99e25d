"""Every model's intervals, on series simulated from that model."""

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

from stream_fc import Engine
from stream_fc.models.registry import MODELS

SERIES, LENGTH, JUDGED_FROM, HORIZON, PERIOD = 150, 260, 160, 6, 4
TIME = np.arange(LENGTH)
WAVE = np.array([0.6, -0.6, 0.3, -0.3])


def noise(rng):
    return rng.normal(size=(SERIES, LENGTH))


def arima(ar=(1,), ma=(1,), differences=0, seasonal=0, scale=1, base=1000, link=lambda y: y):
    """The linear smoothers are ARIMA processes, whose polynomials the textbooks give."""
    for lag in [1] * differences + [PERIOD] * seasonal:
        ar = np.convolve(ar, [1, *[0] * (lag - 1), -1])
    return lambda rng: link(base + scale * lfilter(ma, ar, noise(rng)))


def ets(errors, seasonal, alpha=0.3, gamma=0.2):
    """ETS(errors, N, seasonal), with a trough of 0.4 times the level."""

    def simulate(rng):
        level, y = 1000, []
        seasons = list(1000 * WAVE if seasonal == "A" else 1 + WAVE)
        for shock in noise(rng).T:
            season = seasons.pop(0)
            forecast = level + season if seasonal == "A" else level * season
            error = shock * (forecast / 100 if errors == "M" else 10)
            y.append(forecast + error)
            seasons.append(season + gamma * (1 - alpha) * error / (1 if seasonal == "A" else level))
            level = level + alpha * error / (1 if seasonal == "A" else season)
        return np.transpose(y)

    return simulate


def share(logit):
    """The inverse of the logit that has a margin of 1% at each end."""
    return 1.02 / (1 + np.exp(-logit)) - 0.01


def demand(rng):
    return (rng.random((SERIES, LENGTH)) < 0.4) * arima(ma=[1, -0.9], differences=1, base=20)(rng)


def counts(rng):
    """Negative binomial counts whose variance is six times their mean."""
    return rng.negative_binomial(400 * (1 + WAVE[TIME % PERIOD]) / 5, 1 / 6, (SERIES, LENGTH))


SIMPLE = {"ma": [1, -0.7], "differences": 1}
# Holt's method with alpha = 0.5 and beta = 0.2.
HOLT = {"ma": [1, 0.5 + 0.5 * 0.2 - 2, 1 - 0.5], "differences": 2, "base": 1e5}
SEASONAL = "holt_winters(alpha=0.3, gamma=0.2, trend=false"
PROCESSES = {
    "mean": arima(),
    "naive": arima(differences=1),
    "seasonal_naive": arima(seasonal=1),
    "moving_average(window=4)": lambda rng: 1000 + arima([1, *[-0.25] * 4], base=0)(rng),
    "ses": arima(**SIMPLE),
    "ses(alpha=0.3, transform=log)": arima(**SIMPLE, base=3, scale=0.3, link=np.exp),
    "ses(alpha=0.3, variance=mad)": arima(**SIMPLE),
    "ses(alpha=0.3, ceiling=1)": arima(**SIMPLE, base=0, scale=0.1, link=share),
    "holt(alpha=0.5, beta=0.2)": arima(**HOLT),
    "holt(alpha=0.5, beta=0.2, phi=0.9)": arima([1, -0.9], [1, 0.5 + 0.09 - 1.9, 0.45], 1),
    f"{SEASONAL})": ets("A", "A"),
    f"{SEASONAL}, errors=multiplicative)": ets("M", "A"),
    f"{SEASONAL}, seasonal=multiplicative)": ets("A", "M"),
    f"{SEASONAL}, seasonal=multiplicative, errors=multiplicative)": ets("M", "M"),
    "brown(alpha=0.3)": arima(ma=[1, -1.4, 0.49], differences=2, base=1e5),
    "brown(alpha=0.3, order=3)": arima(ma=np.poly([0.7] * 3), differences=3, base=1e7),
    # The method has no statistical model. Its intervals are those of its present rate held fixed.
    "trigg_leach(delta=0.2, min_rate=0.3, max_rate=0.3)": arima(**SIMPLE),
    "theta(period=4)": lambda rng: arima(**SIMPLE)(rng) + 0.02 * TIME,
    "trend_curve(degree=1)": lambda rng: noise(rng) + 1000 + TIME,
    "trend_curve(exponential)": lambda rng: noise(rng) + 100 * np.exp(TIME / 100),
    "trend_curve(logistic)": lambda rng: noise(rng) + 1000 / (1 + np.exp((150 - TIME) / 40)),
    "trend_curve(gompertz)": lambda rng: noise(rng) + 1000 * np.exp(-np.exp((120 - TIME) / 60)),
    "arima(order=[1,1,1], ar=[0.6], ma=[0.3])": arima([1, -0.6], [1, 0.3], 1),
    "arima(order=[1,0,0], seasonal_order=[0,1,1], ar=[0.5], seasonal_ma=[-0.6])": arima(
        [1, -0.5], [1, 0, 0, 0, -0.6], seasonal=1
    ),
    "counts": counts,
    "croston": demand,
    "tsb": demand,
    "river(HoltWinters(alpha=0.3))": arima(**SIMPLE),
    # River takes its first trend from within one cycle, so the variance must forget early errors.
    "river(HoltWinters(alpha=0.3, beta=0.1, gamma=0.2, seasonality=4), variance=mad)": ets(
        "A", "A"
    ),
}
# Only the upper bounds are judged: the lower ones are zero, which no value is below.
INTERMITTENT = ("croston", "tsb")


def test_every_model_has_a_process():
    # `auto` assumes none: auto/test_intervals.py checks its calibration on several.
    assert {spec.partition("(")[0] for spec in PROCESSES} == set(MODELS) - {"auto"}


@pytest.mark.parametrize("spec", PROCESSES)
def test_a_tenth_of_the_values_pass_each_80_percent_bound_at_every_horizon_and_season(spec):
    y = PROCESSES[spec](np.random.default_rng(0))
    names = np.arange(SERIES).repeat(LENGTH).astype(str)
    table = pl.DataFrame({"series": names, "time": np.tile(TIME, SERIES), "value": y.ravel()})
    options = {"season": PERIOD, "horizon": HORIZON, "level": 80, "forecasts": "all"}
    engine = Engine(every=1, model=spec, detectors="none", **options)
    forecasts = engine.process(table).forecasts.filter(pl.col("origin") >= JUDGED_FROM)
    shares = (
        forecasts.join(table, ["series", "time"])
        .group_by("horizon", season=pl.col("time") % PERIOD)
        .agg(
            above=(pl.col("value") > pl.col("upper_80")).mean(),
            below=(pl.col("value") < pl.col("lower_80")).mean(),
        )
    )
    assert shares.height == HORIZON * PERIOD
    # Each share is of 3,600 forecasts, so its standard error is at least 0.005.
    for side in ["above"] if spec in INTERMITTENT else ["above", "below"]:
        assert shares[side].to_numpy() == pytest.approx(0.1, abs=0.025)
