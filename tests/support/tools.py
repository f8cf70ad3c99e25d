"""Programs that some tests need."""

import os
import shutil

import pytest


def require(*names):
    """The path of the first of these programs that is installed. In CI one must be."""
    for name in names:
        if found := shutil.which(name):
            return found
    stop = pytest.fail if os.environ.get("CI") else pytest.skip
    return stop(f"{names[0]} is not installed")
