"""Compiles every module that imports from `cython`; the metadata is in pyproject.toml."""

import os
import re
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_namespace_packages, find_packages, setup

# Bounds checks and sanitizers, for `make sanitize`.
CHECKED = os.environ.get("STREAM_FC_CHECKED") == "1"
# Line counters for gcov, for `make coverage`.
COUNTED = os.environ.get("STREAM_FC_COVERAGE") == "1"
WORKERS = min(os.cpu_count() or 1, 8)
# Fused multiply-add would make results depend on the machine that built them.
FLAGS = [] if sys.platform == "win32" else ["-O2", "-g0", "-ffp-contract=off", "-fno-math-errno"]
SANITIZER = ["-fsanitize=address", "-fno-omit-frame-pointer", "-O1", "-g1"] if CHECKED else []
COUNTERS = ["--coverage", "-O0"] if COUNTED else []


def compiled_modules() -> list[Extension]:
    return [
        Extension(
            ".".join(path.with_suffix("").parts),
            [str(path)],
            extra_compile_args=FLAGS + SANITIZER + COUNTERS,
            extra_link_args=SANITIZER + COUNTERS,
        )
        for path in sorted(Path("stream_fc").rglob("*.py"))
        if re.search(r"^(import|from) cython\b", path.read_text(encoding="utf-8"), re.MULTILINE)
    ]


if __name__ == "__main__":
    setup(
        packages=[
            *find_namespace_packages(include=["stream_fc*"], exclude=["*.__pycache__"]),
            *(f"stream_fc.{name}" for name in find_packages(include=["connectors*"])),
        ],
        package_dir={"stream_fc": "stream_fc", "stream_fc.connectors": "connectors"},
        include_package_data=True,
        ext_modules=cythonize(
            compiled_modules(),
            build_dir="build/cython",
            nthreads=WORKERS,
            emit_linenums=COUNTED,
            compiler_directives={
                "language_level": 3,
                "boundscheck": CHECKED,
                "wraparound": True,
                "initializedcheck": CHECKED,
                "cdivision": True,
                "cpow": True,
                "auto_pickle": False,
            },
        ),
        options={"build_ext": {"parallel": WORKERS}},
    )
