"""Adds the lines that compiled modules ran, as gcov counted them, to coverage.py's data.

Cython's own plug-in takes the GIL for every line, which is too slow for the batch loop. So the C is
built with `#line` directives and gcc's counters, and gcov reports on the Python source directly.
"""

import json
import subprocess
from collections import Counter, defaultdict
from pathlib import Path

from coverage import Coverage


def line_counts(notes: Path) -> dict[str, Counter[int]]:
    """How often each line of each Python file ran. Lines that produce no code are absent."""
    command = ["gcov", "--json-format", "--stdout", notes]
    report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    counts: dict[str, Counter[int]] = defaultdict(Counter)
    for file in report["files"]:
        if file["file"].endswith(".py"):
            for line in file["lines"]:
                counts[file["file"]][line["line_number"]] += line["count"]
    return counts


def main() -> None:
    coverage = Coverage()
    coverage.load()
    for notes in Path("build").rglob("*.gcno"):
        for name, counts in line_counts(notes).items():
            path = str(Path(name).resolve())
            if counts.total():
                # A declaration or a decorator produces no code, so it cannot be missed.
                statements = coverage.analysis2(path)[1]
                coverage.get_data().add_lines({path: [n for n in statements if counts.get(n, 1)]})
    coverage.save()


if __name__ == "__main__":
    main()
