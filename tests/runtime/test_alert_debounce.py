import polars as pl

from stream_fc.runtime.alert_debounce import worth_paging


def test_of_several_ends_in_a_row_only_the_last_pages():
    states = ["firing", "resolved", "resolved", "firing", "resolved"]
    rows = [(name, state, time) for time, state in enumerate(states) for name in "ab"]
    alerts = pl.DataFrame(rows, ["id", "state", "time"], orient="row")
    assert worth_paging(alerts).equals(alerts.filter(pl.col("time") != 1))
