"""Runs statsforecast for the accuracy and speed benchmarks, in an environment of its own.

`make peers` creates that environment. `ask` starts this file in it, and they exchange JSON.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

PYTHON = Path(
    os.environ.get("STREAM_FC_PEERS", Path(__file__).resolve().parent.parent / ".venv-peers")
).joinpath("bin", "python")
ABSENT = "statsforecast's environment is absent; `make peers` creates it."


def ask(model: str, seasons: list[int], horizon: int, series: list[list[float]]) -> list[dict]:
    """For each series: `forecast`, `lower_95`, `upper_95`, and the CPU `seconds` of the fit."""
    job = json.dumps({"model": model, "seasons": seasons, "horizon": horizon, "series": series})
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    answer = subprocess.run(
        [PYTHON, "-I", __file__],
        input=job,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        env=os.environ | one_thread,
    )
    return json.loads(answer.stdout)


def _answer(model: str, seasons: list[int], horizon: int, series: list[list[float]]) -> list[dict]:
    import numpy as np
    from statsforecast import models

    def fit(y: list[float]) -> dict:
        peer = getattr(models, model)(season_length=seasons if model == "MSTL" else seasons[0])
        start = time.process_time()
        peer.fit(np.array(y))
        seconds = time.process_time() - start
        made = peer.predict(horizon, level=[95])
        names = {"forecast": "mean", "lower_95": "lo-95", "upper_95": "hi-95"}
        floored = {ours: np.maximum(made[theirs], 0).tolist() for ours, theirs in names.items()}
        return floored | {"seconds": seconds}

    # The first fit may compile or load code, which is no part of the cost of a fit.
    fit(series[0])
    return [fit(y) for y in series]


if __name__ == "__main__":
    json.dump(_answer(**json.load(sys.stdin)), sys.stdout)
