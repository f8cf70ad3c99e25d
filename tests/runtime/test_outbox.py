import threading
from dataclasses import replace

import pytest
from polars.testing import assert_frame_equal

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.plugins.sink import Sink, SinkOptions
from stream_fc.runtime.outbox import Outbox
from tests.support.receiver import alerts
from tests.support.streams import daily, run
from tests.support.waiting import wait_for


class Collector(Sink):
    """Fails its first flushes with `errors`, and holds every write until `gate` is set."""

    wants_reminders = True

    def __init__(self, *errors, streams=("scores", "alerts")):
        super().__init__(SinkOptions.checked({"type": "collector", "streams": streams}))
        self.errors, self.buffer, self.safe = list(errors), [], []
        self.gate, self.entered = threading.Event(), threading.Event()
        self.gate.set()

    def write(self, stream, rows):
        self.entered.set()
        self.gate.wait()
        self.buffer.append((stream, rows))

    def remind(self, firing):
        self.write("reminder", firing)

    def flush(self):
        buffer, self.buffer = self.buffer, []
        if self.errors:
            raise self.errors.pop(0)
        self.safe += buffer

    def ids(self):
        return [(stream, identity) for stream, rows in self.safe for identity in rows["id"]]


def blocked():
    sink = Collector()
    sink.gate.clear()
    return sink


def send(outbox, records, partition=0):
    entries = outbox.pack(partition, records)
    outbox.post(partition, entries)
    return entries


def test_entries_reach_the_sink_unchanged_in_another_process_and_keys_go_on_rising():
    records = run(daily([1, 2, None, 4]))
    entries = Outbox({"s": Collector()}, print).pack(0, records)
    sink = Collector()
    outbox = Outbox({"s": sink}, print)
    outbox.post(0, entries)
    entries += send(outbox, alerts("x"))
    outbox.close(5)
    assert [stream for stream, _ in sink.safe] == ["scores", "alerts"]
    assert_frame_equal(sink.safe[0][1], records.scores, check_exact=True)
    keys = [key for key, _ in entries]
    assert outbox.delivered(0) == keys == sorted(set(keys))
    assert outbox.delivered(0) == []


def test_a_failed_flush_is_made_again_and_a_stuck_sink_delays_no_other():
    stuck, flaky, failures = blocked(), Collector(OSError("disk full")), []
    outbox = Outbox({"stuck": stuck, "flaky": flaky}, failures.append)
    entries = send(outbox, alerts("x"))
    assert wait_for(lambda: outbox.delivered(0)) == [entries[1][0]]
    assert (flaky.ids(), failures, outbox.empty) == ([("alerts", "x")], ["flaky"], False)
    stuck.gate.set()
    wait_for(lambda: outbox.empty)


def test_waiting_scores_hold_back_the_source_long_before_waiting_alerts_do(monkeypatch):
    monkeypatch.setattr(limits, "MAX_OUTBOX_BYTES", 100)
    sink = blocked()
    outbox = Outbox({"s": sink}, print)
    send(outbox, alerts("x"))
    assert not outbox.full
    send(outbox, replace(alerts(), scores=run(daily([1, 2])).scores))
    assert outbox.full
    sink.gate.set()
    wait_for(lambda: not outbox.full)


def test_only_the_latest_reminder_waits_and_it_keeps_its_place_before_a_resolution():
    sink = blocked()
    outbox = Outbox({"s": sink}, print)
    send(outbox, alerts("x"))
    sink.entered.wait()
    outbox.remind(alerts("stale").alerts)
    outbox.remind(alerts("x").alerts)
    send(outbox, alerts("x", state="resolved"))
    sink.gate.set()
    outbox.close(5)
    assert sink.ids() == [("alerts", "x"), ("reminder", "x"), ("alerts", "x")]


def test_a_delivery_that_outlives_its_claim_deletes_nothing_of_the_next():
    sink = blocked()
    outbox = Outbox({"s": sink}, print)
    send(outbox, alerts("in flight"))
    sink.entered.wait()
    send(outbox, alerts("queued"))
    outbox.drop(0)
    sink.gate.set()
    wait_for(sink.ids)
    outbox.close(5)
    assert (sink.ids(), outbox.delivered(0)) == ([("alerts", "in flight")], [])


def test_entries_of_a_removed_sink_are_kept_and_a_damaged_one_is_refused(caplog):
    ((key, value),) = Outbox({"old": Collector()}, print).pack(0, alerts("x"))
    outbox = Outbox({"new": Collector()}, print)
    outbox.post(0, [(key, value)])
    assert (outbox.empty, outbox.delivered(0)) == (True, [])
    assert "keeping undelivered alerts for the sink old" in caplog.text
    assert outbox.pack(0, alerts("y"))[0][0] > key
    with pytest.raises(InputError, match="damaged"):
        outbox.post(0, [(key, value[:20] + b"!" + value[21:])])


def test_a_reader_that_has_gone_stops_the_daemon():
    outbox = Outbox({"s": Collector(BrokenPipeError())}, print)
    send(outbox, alerts("x"))
    with pytest.raises(BrokenPipeError):
        wait_for(lambda: outbox.full)
