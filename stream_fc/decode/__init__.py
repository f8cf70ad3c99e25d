"""Turns the fields of files and messages into observations."""
