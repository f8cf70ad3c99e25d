"""Five weeks of ten kinds of service metric, each with five incidents in the last three weeks.

An incident is an outage, a surge or a slow ramp, of 30 minutes to 8 hours.
"""

from collections.abc import Callable
from datetime import datetime, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.signal import lfilter

Array = NDArray[np.float64]
START, DAY, DAYS, WARM_DAYS = datetime(2024, 1, 1), 1440, 35, 14
# What each metric is multiplied by at the height of an incident.
FACTORS = {
    "requests_2000": (0, 0.3, 3),
    "requests_60": (0, 4),
    "requests_20": (0, 5),
    "errors": (60,),
    "latency": (2, 3),
    "latency_p99": (4,),
    "cpu": (0, 3),
    "cpu_nightly_job": (0, 3),
    "pods": (0, 0.25),
    "up": (0,),
}
LASTS_MINUTES = {"short": (30, 60), "long": (180, 480), "ramp": (180, 360)}


def metrics(rng: np.random.Generator, minute: Array) -> dict[str, Callable[[Array], Array]]:
    """Each metric's values, given the factor that incidents apply in each period."""
    phase, n = 2 * np.pi * (minute / DAY - rng.uniform(0.3, 0.4)), len(minute)
    weekend = np.interp(
        minute % (7 * DAY), np.array([0, 0.1, 4.9, 5.1, 7]) * DAY, [0.7, 1, 1, 0.7, 0.7]
    )
    load = (1 + rng.uniform(0.3, 0.5) * np.sin(phase) + 0.1 * np.sin(2 * phase)) * weekend
    job = (minute - 60 * rng.integers(0, 5)) % DAY < 15

    def wander(size: float) -> Array:
        return np.asarray(lfilter([1], [1, -0.9], rng.normal(0, size * np.sqrt(0.19), n)))

    def counts(mean: float) -> Callable[[Array], Array]:
        return lambda f: rng.poisson(mean * load * f * np.exp(wander(0.04))).astype(float)

    return {
        "requests_2000": counts(2000),
        "requests_60": counts(60),
        "requests_20": counts(20),
        "errors": counts(0.3),
        "latency": lambda f: (
            80 * f * (1 + 0.2 * load) * np.exp(wander(0.04) + rng.normal(0, 0.05, n))
        ),
        "latency_p99": lambda f: (
            300 * f * (1 + 0.2 * load) * np.exp(wander(0.05) + 0.08 * rng.standard_t(4, n))
        ),
        "cpu": lambda f: np.clip(
            np.round(f * (12 + 18 * load + wander(2) + rng.normal(0, 1.5, n))), 0, 100
        ),
        "cpu_nightly_job": lambda f: np.clip(
            f * (12 + 15 * load + wander(2) + rng.normal(0, 1, n)) + 40 * job * (f > 0), 0, 100
        ),
        "pods": lambda f: np.round(12 * f),
        "up": lambda f: f,
    }


def simulate(seed: int, minutes: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The feed, with a value every `minutes`, and its incidents."""
    rng, minute = np.random.default_rng(seed), np.arange(0, DAYS * DAY, minutes, dtype=float)
    time = pl.datetime_range(
        START, START + timedelta(DAYS), f"{minutes}m", closed="left", eager=True
    )
    feeds, incidents = [], []
    for name, factors in FACTORS.items():
        factor = np.ones(len(minute))
        kinds = rng.permutation(
            ["short", "long"] * 2 + ["long" if name in ("pods", "up") else "ramp"]
        )
        for number, kind in enumerate(kinds):
            first = int((WARM_DAYS + 4 * number + rng.uniform(0.5, 2.5)) * DAY / minutes)
            length, height = int(rng.uniform(*LASTS_MINUTES[kind]) / minutes), rng.choice(factors)
            factor[first : first + length] = (
                np.linspace(1, height, length) if kind == "ramp" else height
            )
            incidents.append((name, kind, float(height), time[first], time[first + length]))
        values = metrics(rng, minute)[name](factor).round(2)
        feeds.append(pl.DataFrame({"series": name, "time": time, "value": values}))
    columns = ["series", "kind", "factor", "start", "end"]
    return pl.concat(feeds), pl.DataFrame(incidents, schema=columns, orient="row")
