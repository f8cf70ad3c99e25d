"""Programs that some tests need."""

import os
import shutil

import pytest


def require(*names):
    """The path of the first of these programs that is installed. In CI one must be."""
    for name in names:
        if found := shutil.which(name):
            return found
    return skip_unless_in_ci(f"{names[0]} is not installed")


def skip_unless_in_ci(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
