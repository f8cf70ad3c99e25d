"""Observations in, records out, with no I/O and no clock."""
