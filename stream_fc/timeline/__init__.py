"""Calendars, aggregation, gaps, and late and revised data."""
