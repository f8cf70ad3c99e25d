"""The cost of one observation of Holt-Winters, beside River's in the same run.

Both sides make a one-step forecast and then learn the value, on the same daily series with the same
rates. River is called once for each observation, as it must be. Ours is timed the same way, and
through `learn_many`. They take turns, and each time is the least of 15. The other smoothers follow,
with their rates given and with them estimated, refits included.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from river import time_series

from benchmarks.support import best_time, report
from stream_fc import SES, Brown, Holt, HoltWinters, Model, MovingAverage, TriggLeach

RATES = {"alpha": 0.3, "beta": 0.1, "gamma": 0.2}
LENGTH = 100_000


def one_by_one(make: Callable[[], Any], y: list[float]) -> float:
    def work() -> None:
        model = make()
        for value in y[:14]:
            model.learn_one(value)
        for value in y:
            model.forecast(1)
            model.learn_one(value)

    return best_time(work, 1) / len(y) * 1e9


def batch(model: Model, y: np.ndarray, repeats: int) -> float:
    return best_time(lambda: model.clone().learn_many(y), repeats) / len(y) * 1e9


def main() -> None:
    days = np.arange(LENGTH)
    y = 100 + 20 * np.sin(days * 2 * np.pi / 7) + np.random.default_rng(0).normal(0, 5, LENGTH)
    ours = HoltWinters(**RATES, period=7)
    peer = partial(time_series.HoltWinters, **RATES, seasonality=7)
    turns = [
        (one_by_one(peer, y.tolist()), one_by_one(ours.clone, y.tolist()), batch(ours, y, 5))
        for _ in range(15)
    ]
    river, singly, batched = map(min, zip(*turns, strict=True))
    rows = [
        ("River: `forecast(1)` and `learn_one`", river, ""),
        ("stream-fc: `forecast(1)` and `learn_one`", singly, "10x"),
        ("stream-fc: `learn_many`", batched, "100x"),
    ]
    report(
        "Holt-Winters, period 7",
        ["Call", "ns an observation", "Against River", "Target"],
        [(name, f"{time:,.0f}", f"{river / time:,.0f}x", target) for name, time, target in rows],
    )
    pairs = [
        (MovingAverage(7), MovingAverage()),
        (SES(0.3), SES()),
        (Brown(0.3), Brown()),
        (TriggLeach(0.2), TriggLeach()),
        (Holt(0.3, 0.1), Holt()),
        (ours, HoltWinters(period=7)),
    ]
    report(
        "`learn_many`, in ns an observation",
        ["Model", "Parameters given", "Estimated"],
        [
            (type(given).__name__, f"{batch(given, y, 20):,.0f}", f"{batch(free, y, 3):,.0f}")
            for given, free in pairs
        ],
    )


if __name__ == "__main__":
    main()
