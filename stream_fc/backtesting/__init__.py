"""Comparing models on rolling origins."""
