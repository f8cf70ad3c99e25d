"""Stated limits. Input past one of them is refused."""

MAX_LINE_BYTES = 1 << 20
MAX_DECOMPRESSED_BYTES = 64 << 30
# How many times its own size a compressed file may grow to.
MAX_EXPANSION = 200
# For formats that are read whole: workbooks, and JSON other than lines or an array.
MAX_DOCUMENT_BYTES = 512 << 20
MAX_SHEET_CELLS = 50_000_000
MAX_COLUMNS = 50_000
# Dates outside these years are placeholders, such as 0001-01-01 and 9999-12-31.
MIN_YEAR = 1000
MAX_YEAR = 8999
MAX_STEP = 10**15
MAX_KEY_LENGTH = 1_000
# Of the input that a reject repeats.
MAX_RAW_LENGTH = 10_000
MAX_SERIES = 5_000_000
# For the series of one model, in one process.
MAX_STATE_BYTES = 16 << 30
MAX_GAP = 10_000
MAX_HORIZON = 10_000
MAX_SEASON = 20_160
MAX_WINDOW = 100_000
MAX_REVISE = 10_000
MAX_LEVELS = 8
# How far an ARIMA reaches back, the terms in each polynomial, and the weights of all its inputs.
MAX_ARIMA_LAGS = 2_000
MAX_ARIMA_TERMS = 60
MAX_ARIMA_WEIGHTS = 100
# `diagnose` takes the first series and their latest periods, and says what it left out.
MAX_DIAGNOSED_SERIES = 100
MAX_DIAGNOSED_PERIODS = 5_000
MAX_DIAGNOSED_LAGS = 1_000
MAX_SPEC_LENGTH = 1_000_000
# Keeps squared errors, and sums of them, finite.
MAX_MAGNITUDE = 1e100
# Undelivered records, compressed. Past either, the source waits for the sinks.
MAX_OUTBOX_BYTES = 32 << 20
MAX_OUTBOX_ALERT_BYTES = 256 << 20
