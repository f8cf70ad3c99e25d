from datetime import UTC, datetime, time, timedelta

import polars as pl
import pytest

from stream_fc import Engine
from stream_fc.runtime.alert_debounce import worth_paging
from tests.support.streams import MONDAY, daily


def test_a_series_catching_up_ends_its_silence_with_one_alert():
    engine = Engine(every="1d", model="naive", detector="silence(duration=2)", live=True)
    table = daily([100] * 31)
    engine.process(pl.concat([table[:20], daily([100] * 31, "on time")]))
    (silent,) = engine.advance(datetime.combine(MONDAY + timedelta(30), time(12), UTC))
    alerts = engine.process(table[20:]).alerts
    assert alerts["id"].n_unique() > 5
    assert worth_paging(alerts).select("id", "state").rows() == [
        (silent.alerts["id"].item(), "withdrawn")
    ]


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("1f 1w", "1f 1w"),
        ("1w 2f 2w 3f", "1w 3f"),
        ("1w 2f 2r", "1w 2f 2r"),
        ("1f 1r 1r 1f 1r", "1f 1r 1f 1r"),
    ],
)
def test_only_what_is_taken_back_at_once_is_left_out(given, kept):
    def table(changes):
        states = {"f": "firing", "r": "resolved", "w": "withdrawn"}
        rows = [
            (series, "cusum", series + number, states[state])
            for number, state in changes.split()
            for series in "ab"
        ]
        return pl.DataFrame(rows, ["series", "detector", "id", "state"], orient="row")

    assert worth_paging(table(given)).equals(table(kept))
