"""Simulated data with known incidents and outbreaks."""
