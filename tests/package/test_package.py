"""Each way of installing, into a new environment. Run by `make test-wheel` and `make test-git`."""

import os
import re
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


def assert_it_works(programs, folder):
    """With only its own programs on the PATH, it gives the records of the checkout's build."""
    assert call("stream-fc", "--version", cwd=folder, path=programs) == f"stream-fc {__version__}"
    call("stream-fc", "check", "--schema", cwd=folder, path=programs)
    call("stream-fc", "replay", COUNTS, "--out", "out", cwd=folder, path=programs)
    call(sys.executable, "-m", "stream_fc", "replay", COUNTS, "--out", "wanted", cwd=folder)
    for name in "scores.csv", "forecasts.csv", "alerts.csv":
        assert_frame_equal(*(pl.read_csv(folder / each / name) for each in ("out", "wanted")))
    assert "uPlot" in (folder / "out" / "report.html").read_text()


def install_as_the_image_does(python, folder):
    """Runs the Dockerfile's own command, with this Python and with its paths moved."""
    dockerfile = (ROOT / "docker" / "Dockerfile").read_text()
    command = re.search(r"^RUN --mount=\S+ \\\n\s*python (.*?)^ENV", dockerfile, re.M | re.S)[1]
    tag = call(python, "-c", "import sys; print('cp%d%d' % sys.version_info[:2])", cwd=folder)
    moved = {"/opt/stream-fc": "environment", "/wheel/": '"$2"/', "cp311": tag}
    for old, new in moved.items():
        assert old in command
        command = command.replace(old, new)
    assert list((ROOT / "dist").glob(f"stream_fc-{__version__}-{tag}-*manylinux*.whl"))
    real = call(python, "-c", "import sys; print(sys.executable)", cwd=folder)
    call("/bin/sh", "-c", f'"$1" {command}', "sh", real, ROOT / "dist", cwd=folder, path=folder)
    return folder / "environment" / "bin"


@pytest.mark.parametrize("python", PYTHONS)
def test_the_repaired_wheel_installs_and_replays_with_no_compiler(python, tmp_path):
    programs = install_as_the_image_does(python, tmp_path)
    assert not any(shutil.which(name, path=programs) for name in ("cc", "gcc", "clang"))
    assert_it_works(programs, tmp_path)


def test_an_install_from_git_replays_outside_the_checkout(tmp_path):
    call(sys.executable, "-m", "venv", "environment", cwd=tmp_path)
    programs = tmp_path / "environment" / "bin"
    call(programs / "pip", "install", f"git+{ROOT.as_uri()}", cwd=tmp_path)
    assert_it_works(programs, tmp_path)
