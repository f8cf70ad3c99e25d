"""Checks that a reading of a table makes sense."""
