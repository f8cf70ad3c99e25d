import random
from datetime import datetime, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from stream_fc import Engine, limits
from stream_fc.errors import InputError
from stream_fc.records import Records
from stream_fc.state.entries import seal, series_name
from tests.support.command import stream_fc
from tests.support.file_feed import FileFeed
from tests.support.messages import decode
from tests.support.workers import day

ORDERS = {"time": "created", "key": "shop", "value": "amount", "aggregate": "sum", "every": "1d"}


def order(number, at, amount, shop="a"):
    return {"id": number, "created": day(at), "shop": shop, "amount": amount}


def change(op, before, after):
    return {"before": before, "after": after, "op": op, "source": {"table": "orders"}, "ts_ms": 1}


def latest(live):
    return {(row["series"], row["time"]): row["value"] for row in live.rows("scores")}


def test_an_event_delivered_twice_counts_once_also_across_a_restart(tmp_path):
    live = FileFeed(
        tmp_path, input=ORDERS | {"value": [], "aggregate": "count"}, messages={"id": "id"}
    )
    for rows in ([order(1, 0, 5)] * 2, [order(2, 0, 5), order(1, 0, 5), order(3, 1, 5)]):
        live.add(rows)
        live.drain()
    assert latest(live) == {("a", day(0)): 2, ("a", day(1)): 1}


@pytest.mark.parametrize(
    ("prefix", "wrapped"), [("", False), ("", True), ("after.", False), ("payload.after.", True)]
)
def test_debezium_updates_replace_and_deletions_take_back(tmp_path, prefix, wrapped):
    paths = {role: prefix + ORDERS[role] for role in ("time", "key", "value")}
    live = FileFeed(tmp_path, input=ORDERS | paths, messages={"id": prefix + "id"})
    events = [change("c", None, order(*row)) for row in ((1, 0, 10), (2, 0, 5), (3, 1, 7))]
    events += [change("u", order(1, 0, 10), order(1, 0, 12))]
    events += [change("d", {"id": number}, None) for number in (2, 9)]
    live.add({"schema": {}, "payload": each} if wrapped else each for each in events)
    live.drain()
    assert latest(live) == {("a", day(0)): 12, ("a", day(1)): 7}
    assert [row["value"] for row in live.rows("scores") if row["time"] == day(0)] == [15, 17, 12]
    (reject,) = live.rows("rejects")
    assert (reject["position"], "never counted" in reject["reason"]) == (6, True)


def test_an_update_that_the_filter_leaves_out_takes_its_event_back(tmp_path):
    live = FileFeed(tmp_path, input=ORDERS, messages={"id": "id", "exclude": {"void": True}})
    voided = [change("u", None, order(number, 0, 1) | {"void": True}) for number in (1, 8)]
    live.add([*(change("c", None, order(number, 0, number)) for number in (1, 2)), *voided])
    live.drain()
    assert (latest(live), live.rows("rejects")) == ({("a", day(0)): 2}, [])


def test_check_counts_deletions_apart_from_the_readings(tmp_path):
    live = FileFeed(tmp_path, input=ORDERS, messages={"id": "id"})
    live.add([change("c", None, order(1, 0, 5)), change("d", order(1, 0, 5), None)])
    assert "1 message would take an event back" in stream_fc("check", live.config).out


def test_without_an_id_updates_are_pointed_out_and_deletions_rejected(caplog):
    row = order(1, 0, 1)
    _, rejects = decode([change("u", row, row), change("d", row, None)], **ORDERS)
    assert "messages.id" in caplog.text
    assert "messages.id" in rejects["reason"].item()


def observed(messages, how="sum"):
    options = ORDERS | {"aggregate": how, "every": "1h"}
    observations, rejects = decode(messages, messages={"id": "id"}, **options)
    assert rejects.is_empty()
    return observations


def engine_for(how, **options):
    return Engine(live=True, saved=True, every="1h", aggregate=how, model="naive", **options)


def at_minute(number, minute, amount, shop="a"):
    created = datetime(2024, 1, 1) + timedelta(minutes=minute)
    return order(number, 0, amount, shop) | {"created": created.isoformat()}


@pytest.mark.parametrize("how", ["sum", "mean", "count", "min", "max", "last"])
def test_changes_end_as_the_final_rows_would_whatever_the_batches_and_restarts(how):
    rng, rows, messages = random.Random(how), {}, []
    for minute in range(0, 600, 4):
        number = rng.randrange(25)
        if number in rows and rng.random() < 0.25:
            messages.append(change("d", rows.pop(number), None))
            continue
        rows[number] = at_minute(number, minute, rng.randrange(9), rng.choice("ab"))
        messages += [change("u", None, rows[number])] * rng.choice([1, 1, 2])
    table, whole = observed(messages, how), engine_for(how, gaps="missing")
    records = Records.concat([whole.process(table), *whole.finish()])

    store, parts = {}, []
    for part in [*table.iter_slices(17), None]:
        engine = engine_for(how, gaps="missing")
        engine.restore((key, value) for key, value in sorted(store.items()) if value)
        parts += engine.finish() if part is None else [engine.process(part)]
        store.update(engine.changes())
    assert_frame_equal(Records.concat(parts).scores, records.scores, check_exact=True)

    final = observed(list(rows.values()), how).sort("time")
    summary = pl.len() if how == "count" else getattr(pl.col("value"), how)()
    wanted = final.group_by("series", pl.col("time").dt.truncate("1h")).agg(summary.alias("value"))
    found = records.scores.unique(["series", "time"], keep="last").drop_nulls("value")
    assert sorted(found.select(wanted.columns).rows()) == sorted(wanted.rows())


def test_ids_are_kept_only_while_their_periods_can_change_and_up_to_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_EVENT_IDS", 5)
    engine, store = engine_for("sum", revise=2), {}
    assert engine.process(observed([at_minute(n, 60 * n, 1) for n in range(20)])).rejects.is_empty()
    store.update(engine.changes())
    assert sum(key[:1] == b"i" for key, value in store.items() if value) == 3
    more = [at_minute(0, 0, 2), *(at_minute(n, 19 * 60, 1) for n in (20, 21, 22))]
    late, surplus = engine.process(observed(more)).rejects["reason"]
    assert ("too late" in late, "ids of events; lower revise" in surplus) == (True, True)
    engine.forget(["a"])
    store.update(engine.changes())
    assert not any(key[:1] == b"i" for key, value in store.items() if value)


def test_each_message_is_counted_under_one_outcome():
    first, late = at_minute(1, 0, 10), at_minute(3, 5, 1)
    messages = [first, first, first | {"amount": 12}, at_minute(2, 200, 1), late]
    engine = engine_for("sum", grace="0s")
    engine.process(observed([*messages, change("d", late, None), change("d", late, None)]))
    wanted = {"used": 2, "repeated": 1, "corrected": 2, "late": 1, "rejected": 1}
    assert +engine.tally == wanted


def test_a_closed_period_whose_only_event_is_deleted_counts_zero():
    rows = [at_minute(n, 60 * n, 5) for n in range(4)]
    engine = engine_for("sum")
    scores = engine.process(observed([*rows, change("d", rows[1], None)])).scores
    assert scores.unique("time", keep="last").sort("time")["value"].to_list() == [5, 0, 5]


@pytest.mark.parametrize("payload", [b"", b"\x07" * 32])
def test_a_saved_id_that_is_not_whole_or_has_no_period_is_damage(payload):
    engine = engine_for("sum")
    engine.process(observed([at_minute(1, 0, 1)]))
    store = {key: value for key, value in engine.changes() if value}
    (key,) = (key for key in store if key[:1] == b"i")
    assert series_name(key) == "a"
    with pytest.raises(InputError, match="damaged"):
        engine_for("sum").restore((store | dict([seal(key, payload)])).items())
