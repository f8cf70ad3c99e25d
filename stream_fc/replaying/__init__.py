"""Replays: from a data set to records, output files and saved state."""
