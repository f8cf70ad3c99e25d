from datetime import UTC, datetime, time, timedelta

import polars as pl
import pytest

from stream_fc import Engine
from stream_fc.runtime.moved_episodes import MovedEpisodes
from tests.support.file_feed import FileFeed
from tests.support.receiver import receiving
from tests.support.streams import MONDAY, daily


def test_a_series_catching_up_ends_its_silence_with_one_alert():
    engine = Engine(every="1d", model="naive", detector="silence(duration=2)", live=True)
    table = daily([100] * 31)
    engine.process(pl.concat([table[:20], daily([100] * 31, "on time")]))
    (silent,) = engine.advance(datetime.combine(MONDAY + timedelta(30), time(12), UTC))
    moved = MovedEpisodes({})
    moved.restored(silent.alerts)
    alerts = engine.process(table[20:]).alerts
    assert alerts["id"].n_unique() > 5
    assert moved.for_pagers(alerts, engine.calendar, 14).select("id", "state").rows() == [
        (silent.alerts["id"].item(), "withdrawn")
    ]


@pytest.mark.parametrize(
    ("given", "sent"),
    [
        ("1f 1w", "1f 1w"),
        ("1f 1w 2f 2w 3f | 3f | 3r", "1f 1f 1r"),
        ("1f | 1w 2f 2r", "1f 1r"),
        ("1f 1r | 1w 2f 2r", "1f 1r 1r"),
        ("1f 1r | 1w 2f | 2r", "1f 1r 1f 1r"),
        ("1f | 1w 9f 9r", "1f 1w 9f 9r"),
    ],
)
def test_pagers_know_a_moved_episode_by_its_first_id(given, sent):
    """A digit is an episode's first period, and a bar ends a batch."""

    def table(changes):
        states = {"f": "firing", "r": "resolved", "w": "withdrawn"}
        rows = [
            (series, "cusum", series + first, states[state], int(first))
            for first, state in changes.split()
            for series in "ab"
        ]
        return pl.DataFrame(rows, ["series", "detector", "id", "state", "started"], orient="row")

    moved, calendar = MovedEpisodes({}), Engine(every=1).calendar
    found = pl.concat(moved.for_pagers(table(each), calendar, 5) for each in given.split("|"))
    assert found.drop("started").equals(table(sent).drop("started"))
    assert not moved.paged_ids


def test_a_correction_that_moves_the_first_day_does_not_page_again_after_a_restart(tmp_path):
    with receiving() as hook:
        sinks = [
            {"type": "file", "path": "out", "format": "jsonl"},
            {"type": "webhook", "url": hook.url},
        ]
        live = FileFeed(tmp_path, sinks=sinks, alerts={"detectors": ["threshold(above=50)"]})
        for values in dict(enumerate([1, 1, 1, 90, 90])), {2: 80}, {5: 1, 6: 1, 7: 1}:
            live.add(
                {"series": "a", "time": str(MONDAY + timedelta(day)), "value": value}
                for day, value in values.items()
            )
            live.drain()
    written = live.rows("alerts")
    assert [each["state"] for each in written] == ["firing", "withdrawn", "firing", "resolved"]
    first = written[0]["id"]
    assert hook.accepted() == [written[0], written[3] | {"id": first}]
