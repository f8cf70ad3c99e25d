"""Run by `make test-package`: each way of installing, into a new environment."""

import subprocess
import sys

import pytest

from benchmarks.support import ROOT

pytestmark = pytest.mark.timeout(900)


def call(*command, cwd):
    done = subprocess.run([str(word) for word in command], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    call(sys.executable, "-m", "venv", folder, cwd=folder)
    return folder / "bin"


def assert_it_works(environment, requirement, folder):
    call(environment / "pip", "uninstall", "--yes", "stream-fc", cwd=folder)
    call(environment / "pip", "install", requirement, cwd=folder)
    counts = ROOT / "configs" / "respiratory_counts.csv"
    call(environment / "stream-fc", "replay", counts, "--out", "out", cwd=folder)
    call(environment / "stream-fc", "check", "--schema", cwd=folder)
    assert len((folder / "out" / "scores.csv").read_text().splitlines()) == 981
    assert "uPlot" in (folder / "out" / "report.html").read_text()


def test_a_wheel_built_from_the_sdist_replays_outside_the_checkout(environment, tmp_path):
    call("git", "clone", ROOT, "clone", cwd=tmp_path)
    call(sys.executable, "-m", "build", "--outdir", "dist", "clone", cwd=tmp_path)
    assert_it_works(environment, next(tmp_path.glob("dist/*.whl")), tmp_path)


def test_an_install_from_git_replays_outside_the_checkout(environment, tmp_path):
    assert_it_works(environment, f"git+{ROOT.as_uri()}", tmp_path)
