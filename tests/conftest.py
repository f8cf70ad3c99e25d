"""Stops a run whose compiled modules are not those of the sources."""

import pytest

from tests.support.build import stale_modules


def pytest_sessionstart(session):
    if hasattr(session.config, "workerinput"):
        return
    if stale := stale_modules(session.config.rootpath):
        shown = ", ".join(stale[:5]) + (f" and {len(stale) - 5} more" if stale[5:] else "")
        raise pytest.UsageError(f"the build is out of date for {shown}: run `make build`")
