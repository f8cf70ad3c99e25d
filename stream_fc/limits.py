"""Stated limits. Input past one is refused. The comments go into the reference page."""

# A line or a message.
MAX_LINE_BYTES = 1 << 20
# A compressed file, once decompressed.
MAX_DECOMPRESSED_BYTES = 64 << 30
# How many times its own size a compressed file may grow to.
MAX_EXPANSION = 200
# A file that is read whole: a workbook, or JSON other than lines or an array.
MAX_DOCUMENT_BYTES = 512 << 20
# Cells in a worksheet.
MAX_SHEET_CELLS = 50_000_000
# Columns in a file.
MAX_COLUMNS = 50_000
# The earliest year; dates such as 0001-01-01 are placeholders.
MIN_YEAR = 1000
# The latest year; dates such as 9999-12-31 are placeholders.
MAX_YEAR = 8999
# The number of a numbered period.
MAX_STEP = 10**15
# Characters in a series' name.
MAX_KEY_LENGTH = 1_000
# Characters of the input that a reject repeats.
MAX_RAW_LENGTH = 10_000
# Series in a replay or a partition.
MAX_SERIES = 5_000_000
# The state of one model's series, in a replay or a partition.
MAX_STATE_BYTES = 16 << 30
# Ids of events in a partition's open and revisable periods.
MAX_EVENT_IDS = 1_000_000
# Periods in a gap.
MAX_GAP = 10_000
# The horizon.
MAX_HORIZON = 10_000
# Periods in a season.
MAX_SEASON = 20_160
# Periods in a model's window or history.
MAX_WINDOW = 100_000
# Periods that can be revised.
MAX_REVISE = 10_000
# Periods of delay that a nowcast learns, and periods in its trailing sums.
MAX_NOWCAST = 200
# Periods by which a file's report can be late, unless `revise` says more.
MAX_REPORT_DELAY = 400
# Interval levels: enough for every percentile.
MAX_LEVELS = 50
# Maintenance windows of a series, and likewise its excluded spans.
MAX_SPANS = 200
# How far an ARIMA reaches back.
MAX_ARIMA_LAGS = 2_000
# Terms in each of an ARIMA's polynomials.
MAX_ARIMA_TERMS = 60
# Weights of all an ARIMA's inputs.
MAX_ARIMA_WEIGHTS = 100
# Series that `diagnose` takes; it says what it left out.
MAX_DIAGNOSED_SERIES = 100
# The latest periods of a series that `diagnose` takes.
MAX_DIAGNOSED_PERIODS = 5_000
# Lags that `diagnose` shows.
MAX_DIAGNOSED_LAGS = 1_000
# Characters in a specification.
MAX_SPEC_LENGTH = 1_000_000
# The size of a value, so that sums of squared errors stay finite.
MAX_MAGNITUDE = 1e100
# Undelivered records, compressed, before the source waits for the sinks.
MAX_OUTBOX_BYTES = 32 << 20
# The same for alerts.
MAX_OUTBOX_ALERT_BYTES = 256 << 20
