"""A replay with what only POSIX has taken away. It stands in for Windows, which is not tested."""

import subprocess
import sys

from benchmarks.support import ROOT

SCRIPT = """
import os, signal, sys

for module in "fcntl grp pty pwd resource syslog termios tty".split():
    sys.modules[module] = None
for name in "fork pread pwrite fdatasync sched_getaffinity O_NONBLOCK O_DIRECTORY".split():
    vars(os).pop(name, None)
del signal.SIGHUP, signal.SIGKILL, signal.SIGPIPE

from stream_fc.cli.main import main
from stream_fc.config import config_schema

config_schema()  # Imports every connector, since a replay's configuration may name any of them.
sys.exit(main(sys.argv[1:]))
"""


def test_a_replay_with_a_configuration_and_saved_state_needs_nothing_from_posix(tmp_path):
    data, config = (ROOT / "configs" / name for name in ("syndromes.csv", "biosurveillance.toml"))
    words = "replay", data, "--config", config, "--state", "state", "--out", "out"
    command = [sys.executable, "-c", SCRIPT, *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out" / "report.html").exists()
