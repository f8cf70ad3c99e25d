"""Public data sets that are not ours to ship."""

import pytest

from benchmarks.support import DATA


def shared(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the external data set {name} is absent; set STREAM_FC_DATA to its folder")
    return path
