"""Running detectors on one series."""

import numpy as np

from tests.support.streams import daily, observations, run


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
