"""The peak memory of whole replays of many series, which write Parquet files and the report.

The figure for a series is all of the process's peak resident size, divided by the number of series.
The last column leaves out what the same replay takes with a tenth of the series: the interpreter,
the libraries and the batches in hand. `benchmarks.daemon` has series with a long history.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.gauges import Gauges
from benchmarks.replay import MODEL
from benchmarks.support import measure, report

REPLAYS = {
    "Holt-Winters, 5 days": (MODEL, 1_000_000, "1d", 5),
    "Holt-Winters, 21 days": (MODEL, 1_000_000, "1d", 21),
    "`auto`, 30 minutes": ("auto", 50_000, "1m", 30),
    "`auto`, 60 days": ("auto", 50_000, "1d", 60),
}


def peak_bytes(folder: Path, model: str, gauges: Gauges) -> int:
    source = gauges.file(folder / "input.csv")
    flags = ("--model", model, "--out", folder / "out", "--format", "parquet")
    return measure("replay", source, *flags).peak_bytes


def main(folder: Path, share: float) -> None:
    rows = []
    for name, (model, most, every, length) in REPLAYS.items():
        many, few = round(share * most), round(share * most / 10)
        peak, less = (peak_bytes(folder, model, Gauges(n, every, length)) for n in (many, few))
        sizes = (many, peak / 1e6, peak / many, (peak - less) / (many - few))
        rows.append([name, *(f"{size:,.0f}" for size in sizes)])
    header = ["Replay", "Series", "Peak MB", "Bytes a series", "Bytes for one more"]
    report("Peak memory", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1, help="run this share of the series")
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), parser.parse_args().share)
