"""Simulated observations, and comparisons of the records that they give."""

from stream_fc.conformance.invariants import assert_same, latest, run, save, standing
from stream_fc.conformance.samples import MONDAY, daily, observations, weekly_counts

__all__ = [
    "MONDAY",
    "assert_same",
    "daily",
    "latest",
    "observations",
    "run",
    "save",
    "standing",
    "weekly_counts",
]
