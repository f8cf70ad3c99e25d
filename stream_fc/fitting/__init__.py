"""Estimation, model selection and diagnostics."""
