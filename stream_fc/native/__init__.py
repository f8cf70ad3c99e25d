"""Helpers for compiled code."""
