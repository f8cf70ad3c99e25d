"""Run by `make test-spark`, on two executors in processes of their own."""

import os
import sys
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pyspark
import pytest
from polars.testing import assert_frame_equal
from pyspark.sql import SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

import stream_fc
import stream_fc.spark
from tests.support.streams import observations, weekly_counts


@pytest.fixture(scope="module")
def spark():
    os.environ.update(
        PYSPARK_PYTHON=sys.executable, SPARK_HOME=pyspark.__path__[0], SPARK_LOCAL_IP="127.0.0.1"
    )
    session = (
        SparkSession.builder.master("local-cluster[2,1,1024]")
        .config("spark.ui.enabled", "false")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.sql.session.timeZone", "UTC")
        .config("spark.sql.shuffle.partitions", "4")
        .getOrCreate()
    )
    yield session
    session.stop()


def assert_as_local(spark, table, **options):
    expected = stream_fc.replay(table, **options)
    arrow = table.to_arrow(compat_level=pl.CompatLevel.oldest())
    # Left to itself, Spark would give times without a zone the session's.
    frame = spark.createDataFrame(arrow, from_arrow_schema(arrow.schema, prefer_timestamp_ntz=True))
    found = stream_fc.spark.replay(frame, partitions=4, **options)
    for stream in ("scores", "forecasts", "alerts"):
        local = getattr(expected, stream).with_columns(pl.col("^status$").cast(pl.String))
        remote = pl.DataFrame(getattr(found, stream).toArrow())
        assert_frame_equal(remote, local, check_row_order=False, check_exact=True)
    assert found.rejects.count() == expected.rejects.height
    found.unpersist()
    return expected


def test_shuffled_and_corrected_series_give_the_local_results_with_everything_inferred(spark):
    table = weekly_counts(1, days=120, names=[f"site {number}" for number in range(40)])
    corrections = table.head(30).with_columns(pl.col("value") + 1)
    bad = table.head(1).with_columns(value=float("inf"))
    shuffled = table.sample(fraction=1, shuffle=True, seed=1)
    expected = assert_as_local(spark, pl.concat([shuffled, corrections, bad]))
    assert expected.alerts.height > 0
    assert expected.rejects.height == 1


def test_events_count_as_zeros_up_to_the_last_event_of_any_task(spark):
    rng = np.random.default_rng(2)
    minutes = rng.uniform(0, 6_000, 3_000)
    times = [datetime(2024, 1, 1) + timedelta(minutes=minute) for minute in minutes]
    names = [f"site {rng.integers(1, 8) if minute < 5_000 else 0}" for minute in minutes]
    events = observations(times, rng.random(3_000), names).rename({"series": "site.name"})
    expected = assert_as_local(spark, events, aggregate="sum", every="1h", model="ses")
    assert expected.scores.group_by("series").agg(pl.col("time").max())["time"].n_unique() == 1


def test_keys_that_name_one_series_go_to_one_task(spark):
    names = ["icu", "icu ", " icu", "Z\u00fcrich", "Zu\u0308rich", "Z\u00fcrich\xa0"] * 20
    times = [datetime(2024, 1, 1) + timedelta(hours=3 * at) for at in range(len(names))]
    events = observations(times, np.ones(len(names)), names)
    expected = assert_as_local(spark, events, aggregate="sum", every="1d", model="naive")
    assert expected.scores["series"].n_unique() == 2


@pytest.mark.parametrize(("session", "data"), [("America/New_York", "UTC"), ("Asia/Tokyo",) * 2])
def test_the_sessions_time_zone_moves_no_date(spark, session, data):
    days = [datetime(2024, 1, day) for day in range(1, 11)]
    table = observations(days, np.arange(10.0)).with_columns(
        pl.col("time").dt.replace_time_zone(data)
    )
    spark.conf.set("spark.sql.session.timeZone", session)
    try:
        expected = assert_as_local(spark, table, model="naive")
    finally:
        spark.conf.set("spark.sql.session.timeZone", "UTC")
    assert expected.scores["time"][0] == days[0].date()
