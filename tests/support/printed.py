"""Comparisons with the printed results."""

import json

import numpy as np

from tests.support.reference import FOLDER

# Two of these share an id with one of R's cases, which `for_cases` gives instead.
PRINTED = {c["id"]: c for c in json.loads((FOLDER / "published.json").read_text())["cases"]}


def assert_printed(case, found, from_zero=None):
    """Hold each printed figure of a case to its tolerance.

    A list in `found` begins at row, lag or horizon 1, and one in `from_zero` at 0.
    """
    for name, check in PRINTED[case["id"]]["checks"].items():
        first = 1 if name in found else 0
        value = np.asarray((found if first else from_zero)[name])
        if "at" in check:
            value = value[np.array(check["at"]) - first]
        np.testing.assert_allclose(value, check["expected"], 0, check["abs_tol"], err_msg=name)
