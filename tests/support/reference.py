"""The published results and R's, with the series they were computed from."""

import csv
import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(__file__).parents[1] / "data" / "reference"
CASES = {
    case["id"]: case
    for name in ("published.json", "r_oracle.json")
    for case in json.loads((FOLDER / name).read_text())["cases"]
}
# The ids that the test modules imported so far have chosen.
EXERCISED = set()


@cache
def _series(name):
    with (FOLDER / "series" / f"{name}.csv").open() as file:
        return [float(row["value"] or "nan") for row in csv.DictReader(file)]


def series(name):
    return np.array(_series(name))


def values(case):
    first, last = case["rows"]
    y = series(case["series"])[first - 1 : last]
    return np.log(y) if case.get("transform") == "log" else y


def for_cases(*prefixes):
    """Run a test on each case whose id begins so."""
    chosen = [case for name, case in CASES.items() if name.startswith(prefixes)]
    assert chosen
    EXERCISED.update(case["id"] for case in chosen)
    return pytest.mark.parametrize("case", chosen, ids=[case["id"] for case in chosen])
