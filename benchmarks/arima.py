"""ARIMA beside statsmodels' SARIMAX, in one process, on the respiratory counts and long seasons.

The filter rows time one pass at given coefficients that yields every one-step forecast. The model
is built outside the clock on both sides. statsmodels is timed by `filter` (with `low_memory` for
long seasons), and by `loglike`, its leanest pass, which keeps no forecasts.

The fit rows time exact maximum likelihood from each side's default start, without standard errors.
Both sets of estimates are then scored by one likelihood: statsmodels', on the differenced series.
"""

import warnings
from functools import partial

import numpy as np
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from benchmarks.support import ROOT, best_time, report
from stream_fc import ARIMA

POLYNOMIALS = ("ar", "ma", "seasonal_ar", "seasonal_ma")


def series(name):
    path = ROOT / "tests" / "data" / "reference" / "series" / f"{name}.csv"
    return np.genfromtxt(path, delimiter=",", skip_header=1, usecols=1)


def airline(period, cycles):
    def factors(first, seasonal):
        return np.convolve([1, first], [1, *[0] * (period - 1), seasonal])

    noise = np.random.default_rng(0).normal(size=period * cycles)
    return 1000 + lfilter(factors(-0.4, -0.6), factors(-1, -1), noise)


def peer(y, order, seasonal_order, period, **options):
    seasons = (*seasonal_order, period if any(seasonal_order) else 0)
    return SARIMAX(y, order=order, seasonal_order=seasons, **options)


def flat(parameters):
    return [value for name in POLYNOMIALS for value in parameters.get(name, [])]


def filter_row(label, y, *shape, repeats=5):
    fitted = ARIMA(*shape).fit(y)
    given = {name: fitted.parameters[name] for name in POLYNOMIALS if name in fitted.parameters}
    fresh = [ARIMA(*shape, **given).start() for _ in range(20)]
    ours = best_time(lambda: fresh.pop().learn_many(y), len(fresh))
    model = peer(y, *shape)
    parameters = np.array([*flat(given), fitted.describe()["state"]["variance"]])
    options = {"return_ssm": True, "low_memory": shape[-1] > 50}
    full = best_time(partial(model.filter, parameters, **options), repeats)
    lean = best_time(partial(model.loglike, parameters), repeats)
    times = [f"{seconds / len(y) * 1e9:,.0f}" for seconds in (ours, full, lean)]
    return [label, *times, f"{full / ours:.0f}x", f"{lean / ours:.0f}x"]


def fit_row(label, y, *shape):
    model, fits = ARIMA(*shape), []
    ours = best_time(partial(model.fit, y))
    theirs = best_time(lambda: fits.append(peer(y, *shape).fit(disp=False, return_params=True)), 2)
    judge = peer(y, *shape, simple_differencing=True, concentrate_scale=True)
    lead = judge.loglike(np.array(flat(model.parameters))) - judge.loglike(fits[0][:-1])
    times = [f"{seconds * 1e3:,.1f}" for seconds in (ours, theirs)]
    return [label, *times, f"{theirs / ours:.0f}x", f"{lead:+z.4f}"]


def main():
    warnings.simplefilter("ignore")
    counts = series("respiratory_counts")
    gappy = np.where(np.random.default_rng(0).random(len(counts)) < 0.05, np.nan, counts)
    weekly, seasonal = ([2, 1, 1], [0, 0, 1], 7), ([0, 1, 1], [0, 1, 1])
    report(
        "ARIMA filter, ns an observation",
        [
            "Model",
            "stream-fc",
            "statsmodels filter",
            "loglike",
            "Against filter",
            "Against loglike",
        ],
        [
            filter_row("(2,1,1)(0,0,1)7, 980 days", counts, *weekly),
            filter_row("The same, 5% missing", gappy, *weekly),
            filter_row("(0,1,1)(0,1,1)52, 8 cycles", airline(52, 8), *seasonal, 52, repeats=2),
            filter_row("(0,1,1)(0,1,1)168, 4 cycles", airline(168, 4), *seasonal, 168, repeats=1),
        ],
    )
    report(
        "ARIMA fit, ms",
        ["Model", "stream-fc", "statsmodels", "Speed", "Our lead in log-likelihood"],
        [
            fit_row("(2,1,1)(0,0,1)7, 980 days", counts, *weekly),
            fit_row("(1,1,1), 980 days", counts, [1, 1, 1], [0, 0, 0], 1),
            fit_row(
                "(0,1,1)(0,1,1)12, 144 months", np.log(series("air_passengers")), *seasonal, 12
            ),
            fit_row("(3,1,0), 100 minutes", series("internet_users"), [3, 1, 0], [0, 0, 0], 1),
            fit_row("(2,1,2), 100 minutes", series("internet_users"), [2, 1, 2], [0, 0, 0], 1),
        ],
    )


if __name__ == "__main__":
    main()
