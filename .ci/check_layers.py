"""Runs import-linter on the package as it is installed and compiled.

In the checkout it would miss `connectors/`, which is installed as `stream_fc.connectors`, and every
cimport. So it is given a copy with the connectors in place, and with cimports spelt as imports.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = {"stream_fc": "stream_fc", "connectors": "stream_fc/connectors"}
CIMPORT = re.compile(r"^from (stream_fc\S*) cimport", re.MULTILINE)


def plain_source(path: Path) -> str:
    text = path.read_text(encoding="utf-8").replace("cython.cimports.stream_fc", "stream_fc")
    declarations = path.with_suffix(".pxd")
    if declarations.exists():
        cimported = CIMPORT.findall(declarations.read_text(encoding="utf-8"))
        text += "".join(f"import {module}\n" for module in cimported)
    return text


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        for source, target in PACKAGES.items():
            for path in (ROOT / source).rglob("*.py"):
                copy = Path(folder, target, path.relative_to(ROOT / source))
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_text(plain_source(path), encoding="utf-8")
        command = Path(sys.executable).with_name("lint-imports")
        return subprocess.call([command, ROOT / ".importlinter"], cwd=folder)


if __name__ == "__main__":
    sys.exit(main())
