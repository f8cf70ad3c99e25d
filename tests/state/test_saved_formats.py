"""State saved in each format version still opens, whole.

`python -m tests.state.test_saved_formats` saves the current version's. Never replace one that a
release has read: add a version and a migration.
"""

import shutil
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from stream_fc import Engine, Model
from stream_fc.detectors.registry import DETECTORS
from stream_fc.models.registry import MODELS, parse_model
from stream_fc.state.header import VERSION, saved_setup
from stream_fc.state.sqlite import SQLiteStore
from stream_fc.state.store import Changes
from tests.engine.test_invariants import ARGUMENTS
from tests.support.streams import weekly_counts

FOLDER = Path(__file__).parent.parent / "data" / "state"
every_version = pytest.mark.parametrize("version", range(1, VERSION + 1))


@every_version
def test_a_checkpoint_opens_with_its_forecasts_and_alerts_and_goes_on(version, tmp_path):
    saved = shutil.copytree(FOLDER / f"v{version}", tmp_path / "state")
    with SQLiteStore(saved) as store:
        assert store.partitions() == [0, 1]
        for partition in store.partitions():
            entries = store.load(partition).engine
            settings, calendar = saved_setup(entries)
            engine = Engine(settings, calendar=calendar, saved=True)
            assert engine.restore(entries) == []
            for view in ("forecasts", "overview", "firing"):
                expected = pl.read_parquet(saved / f"{view}_{partition}.parquet")
                found = getattr(engine, view)()
                assert_frame_equal(found, expected, check_row_order=False, rel_tol=1e-6)
            later = weekly_counts(2, days=100, names=list(engine)).tail(8 * len(engine))
            records = engine.process(later.with_columns(price=1.0))
            assert records.rejects.is_empty()
            assert records.scores["expected"].null_count() == 0


@every_version
def test_a_saved_model_opens_with_its_forecasts(version):
    model = Model.load(FOLDER / f"v{version}" / "model.json")
    # Simple smoothing at 0.5 of 10, 14 and 20.
    assert model.forecast(1) == [16]


def save(folder):
    rules = [{"match": name, "model": name + ARGUMENTS.get(name, "")} for name in MODELS]
    watched = [name + ARGUMENTS.get(name, "") for name in DETECTORS]
    rules.append({"match": "watched", "model": "counts", "detectors": watched})
    values = weekly_counts(1, names=[rule["match"] for rule in rules])
    events = weekly_counts(1).with_columns(price=pl.col("value") % 5)
    gathering = {"aggregate": "sum", "regressor": "price", "gaps": "same_season", "model": "ses"}
    engines = [
        (Engine(saved=True, every="1d", series=rules), values),
        (Engine(saved=True, every="1d", detector="threshold(above=1)", **gathering), events),
    ]
    folder.mkdir(parents=True)
    with SQLiteStore(folder) as store:
        for partition, (engine, table) in enumerate(engines):
            engine.process(table)
            store.commit({partition: Changes(engine.changes())})
            for view in ("forecasts", "overview", "firing"):
                getattr(engine, view)().write_parquet(folder / f"{view}_{partition}.parquet")
    (folder / "lock").unlink()
    parse_model("ses(alpha=0.5)").fit([10, 14, 20]).save(folder / "model.json")


if __name__ == "__main__":
    save(FOLDER / f"v{VERSION}")
