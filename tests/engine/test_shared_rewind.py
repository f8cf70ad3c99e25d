"""Several corrections of a series can share one rewind."""

import numpy as np
import polars as pl
import pytest

from stream_fc import Engine, Records
from tests.support.streams import latest


@pytest.mark.parametrize("options", [{}, {"cumulative": True}, {"gaps": "zero", "revise": 5}])
def test_corrections_revised_together_end_as_those_revised_one_by_one(options):
    """Some repeat a value, blank it, come too late, precede the series or follow its end."""
    rng = np.random.default_rng(7)
    spans = [sorted(rng.integers(1, 30, 2)) for _ in range(60)]
    first = [(f"s{n}", t, 5.0) for n, (a, b) in enumerate(spans) for t in range(a, b + 1)]
    later = [
        (f"s{n}", t, [5.0, None, 9.0, 40.0][rng.integers(4)])
        for n in range(60)
        for t in range(32)
        if rng.random() < 0.4
    ]
    first, later = (
        pl.DataFrame(r, ["series", "time", "value"], orient="row") for r in (first, later)
    )
    ends = []
    for method in Engine.stream, Engine.stream_periods:
        engine = Engine(every=1, model="ses(alpha=0.3)", saved=True, **options)
        records = Records.concat([engine.process(first), *method(engine, later)])
        ends.append((latest(records.scores), records.rejects, engine.forecasts().drop("revision")))
    for one_by_one, together in zip(*ends, strict=True):
        assert together.equals(one_by_one)
