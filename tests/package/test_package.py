"""Each way of installing, into a new environment. Run by `make test-wheel` and `make test-git`."""

import os
import shutil
import subprocess
import sys

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from benchmarks.support import ROOT
from stream_fc import __version__

pytestmark = pytest.mark.timeout(1800)
PYTHONS = os.environ.get("PYTHONS", sys.executable).split()
COUNTS = ROOT / "configs" / "respiratory_counts.csv"


def call(*command, cwd, path=os.environ["PATH"]):
    words, variables = [str(word) for word in command], os.environ | {"PATH": str(path)}
    done = subprocess.run(words, cwd=cwd, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout.strip()


def new_environment(python, folder):
    call(python, "-m", "venv", "environment", cwd=folder)
    return folder / "environment" / "bin"


def assert_it_works(programs, folder):
    """With only its own programs on the PATH, it gives the records of the checkout's build."""
    assert call("stream-fc", "--version", cwd=folder, path=programs) == f"stream-fc {__version__}"
    call("stream-fc", "check", "--schema", cwd=folder, path=programs)
    call("stream-fc", "replay", COUNTS, "--out", "out", cwd=folder, path=programs)
    call(sys.executable, "-m", "stream_fc", "replay", COUNTS, "--out", "wanted", cwd=folder)
    for name in "scores.csv", "forecasts.csv", "alerts.csv":
        assert_frame_equal(*(pl.read_csv(folder / each / name) for each in ("out", "wanted")))
    assert "uPlot" in (folder / "out" / "report.html").read_text()


@pytest.mark.parametrize("python", PYTHONS)
def test_the_repaired_wheel_installs_and_replays_with_no_compiler(python, tmp_path):
    programs = new_environment(python, tmp_path)
    assert not any(shutil.which(name, path=programs) for name in ("cc", "gcc", "clang"))
    tag = call(python, "-c", "import sys; print('cp%d%d' % sys.version_info[:2])", cwd=tmp_path)
    [wheel] = (ROOT / "dist").glob(f"stream_fc-{__version__}-{tag}-*manylinux*.whl")
    call("pip", "install", "--only-binary", ":all:", wheel, cwd=tmp_path, path=programs)
    assert_it_works(programs, tmp_path)


def test_an_install_from_git_replays_outside_the_checkout(tmp_path):
    programs = new_environment(sys.executable, tmp_path)
    call(programs / "pip", "install", f"git+{ROOT.as_uri()}", cwd=tmp_path)
    assert_it_works(programs, tmp_path)
