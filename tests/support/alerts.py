"""Running detectors on one series."""

from datetime import datetime

import numpy as np

from stream_fc import replay
from tests.support.streams import daily, observations, run

MIDNIGHT = datetime(2024, 1, 1)


def numbered(values):
    return observations(list(range(1, len(values) + 1)), values).fill_nan(None)


def watch(values, detector=None, model="naive", **options):
    """The records of daily `values`, in which NaN is a missing day."""
    table = daily(np.asarray(values, dtype=float)).fill_nan(None)
    return run(table, model=model, detector=detector, **options)


def changes(records):
    """Each alert as its state and the index of its period."""
    index = {time: number for number, time in enumerate(records.scores["time"])}
    return [(state, index[time]) for state, time in records.alerts.select("state", "time").rows()]


def alarms(records):
    return records.scores["alarm"].arg_true().to_list()


def every(minutes, values, **options):
    """The records of `values` that come every so many minutes from a Monday's midnight."""
    times = np.datetime64(MIDNIGHT, "us") + np.arange(len(values)) * np.timedelta64(minutes, "m")
    table = observations(times, np.asarray(values, dtype=float)).fill_nan(None)
    return replay(table, **{"key": "series", "every": f"{minutes}m"} | options)


def pages(records):
    return [period for state, period in changes(records) if state == "firing"]
