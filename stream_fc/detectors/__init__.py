"""Detectors, one a file, and the alert episodes they open and close."""
