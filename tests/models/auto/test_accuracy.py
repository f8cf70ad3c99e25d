"""Ceilings on the error of `auto`. It was developed with these series in view."""

import pytest

from benchmarks.accuracy import ours_on_competition
from benchmarks.competitions import competition


# The monthly ceiling is what the average of statsforecast 2.1.1's AutoETS, AutoTheta and AutoARIMA
# scores on the same series. The others are 3% above what release 0.1.0 scored.
@pytest.mark.parametrize(
    ("kind", "every", "ceiling"),
    [("monthly", 10, 0.811), ("quarterly", 4, 1.03 * 1.082), ("yearly", 3, 1.03 * 2.790)],
)
def test_the_mean_mase_on_a_sample_of_m3_stays_under_its_ceiling(kind, every, ceiling):
    mase, coverage = ours_on_competition(competition("M3", kind, every))
    assert mase < ceiling
    assert 0.9 < coverage < 0.99
