"""Shows mypy that `cython.cimports.stream_fc.X` is `stream_fc.X`, by a stub for each `.pxd`."""

import shutil
from pathlib import Path

STUBS = Path(__file__).parent / "cython" / "cimports"

if __name__ == "__main__":
    shutil.rmtree(STUBS / "stream_fc", ignore_errors=True)
    for declarations in Path("stream_fc").rglob("*.pxd"):
        stub = STUBS / declarations.with_suffix(".pyi")
        for folder in reversed(stub.relative_to(STUBS).parents):
            (STUBS / folder).mkdir(exist_ok=True)
            (STUBS / folder / "__init__.pyi").touch()
        stub.write_text(f"from {'.'.join(declarations.with_suffix('').parts)} import *\n")
