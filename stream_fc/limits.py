"""Stated limits. Input past one of them is refused."""

MAX_LINE_BYTES = 1 << 20
MAX_DECOMPRESSED_BYTES = 64 << 30
MAX_KEY_LENGTH = 1_000
MAX_SERIES = 5_000_000
MAX_GAP = 10_000
MAX_HORIZON = 10_000
MAX_SEASON = 20_160
MAX_REVISE = 10_000
MAX_LEVELS = 8
MAX_SPEC_LENGTH = 1_000_000
# Keeps squared errors, and sums of them, finite.
MAX_MAGNITUDE = 1e100
