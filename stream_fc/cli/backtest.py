"""`stream-fc backtest`: compare models on rolling origins."""

import argparse
import json
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from stream_fc.cli.flags import add_options, given_options
from stream_fc.errors import InputError
from stream_fc.options import ForecastOptions, InputOptions
from stream_fc.parameters import whole
from stream_fc.util.text import short_names

DEFAULT_MODELS = ("auto", "naive")
# The most horizons that are printed. If there are more, evenly spaced ones are chosen.
MAX_SHOWN = 24
# The most intervals that are printed. If there are more, the widest are chosen.
MAX_LEVELS_SHOWN = 4


def declare(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE... --model A --model B ... [options]"
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="a file of series; - is stdin")
    add(
        "--model",
        action="append",
        metavar="SPEC",
        help=f"a model to compare; may be repeated (default: {', '.join(DEFAULT_MODELS)})",
    )
    add(
        "--start",
        type=float,
        default=0.5,
        metavar="SHARE",
        help="the share of each series that is only learnt from (default: 0.5)",
    )
    add("--step", type=int, metavar="N", help="judge every Nth origin (default: all that fit)")
    add("--json", action="store_true", help="print the results as JSON")
    add("--out", type=Path, metavar="DIR", help="write backtest.csv, .json and .html here")
    add("--config", type=Path, help="a configuration, which flags override")
    add_options(parser, InputOptions)
    add_options(parser, ForecastOptions, without=("model", "forecasts", "nowcast_sum"))


def execute(arguments: argparse.Namespace) -> int:
    from stream_fc.backtesting.compare import compare
    from stream_fc.cli.progress import ProgressLine
    from stream_fc.cli.terminal import section
    from stream_fc.config import Config, load_config
    from stream_fc.models.registry import parse_model
    from stream_fc.reading.dataset import open_dataset
    from stream_fc.replaying.folder import OutputFolder

    config = load_config(arguments.config) if arguments.config else Config.checked({})
    config = config.updated(**given_options(arguments))
    models = list(dict.fromkeys(arguments.model or (config.forecast.model, *DEFAULT_MODELS)))
    for model in models:
        parse_model(model)
    if not 0 <= arguments.start < 1:
        raise InputError(f"start must be at least 0 and below 1, not {arguments.start:g}")
    if arguments.step is not None:
        whole("step", arguments.step, 1, 1_000_000_000)
    with ExitStack() as opened:
        progress = opened.enter_context(ProgressLine())
        data = opened.enter_context(open_dataset(arguments.files, config.input, progress))
        folder = opened.enter_context(OutputFolder(arguments.out)) if arguments.out else None
        result = {
            "files": short_names(arguments.files),
            **compare(data, config.settings, models, arguments.start, arguments.step, progress),
        }
        parts = [section("Read", data.reading.lines()), *_tables(result)]
        if folder:
            _write(result, folder.drafts)
            parts.append(section("Wrote", [str(folder.path / name) for name in folder.publish()]))
    print(json.dumps(result, indent=2) if arguments.json else "\n\n".join(parts))
    return 0


def _write(result: Mapping[str, Any], folder: Path) -> None:
    import polars as pl

    from stream_fc.record_text import csv_bytes
    from stream_fc.report.backtest import write_backtest_report

    rows = [{"model": m["model"], **row} for m in result["models"] for row in m["by_horizon"]]
    (folder / "backtest.csv").write_bytes(csv_bytes(pl.DataFrame(rows, infer_schema_length=None)))
    (folder / "backtest.json").write_text(json.dumps(result, indent=2), encoding="utf-8")
    write_backtest_report(result, folder / "backtest.html")


def _tables(result: Mapping[str, Any]) -> list[str]:
    from stream_fc.cli.terminal import section, table
    from stream_fc.util.text import counted

    errors = {"mae": "MAE", "rmse": "RMSE", "mape": "MAPE %", "mase": "MASE", "bias": "bias"}
    levels = [f"{level:g}" for level in result["levels"][-MAX_LEVELS_SHOWN:]]
    headings = [*errors.values(), *(f"{n}% {word}" for n in levels for word in ("cover", "score"))]

    def cells(row: Mapping[str, Any]) -> list[object]:
        found: list[object] = [row[name] for name in errors]
        for level in levels:
            coverage = row[f"coverage_{level}"]
            found += [
                None if coverage is None else f"{coverage:.1%}",
                row[f"interval_score_{level}"],
            ]
        return found

    models, horizon = result["models"], result["horizon"]
    facts = [
        f"{counted(result['origins'], 'origin')} in {counted(result['series'], 'series', 'series')}"
        + (f", one in every {result['step']}" if result["step"] > 1 else "")
        + f", up to {counted(horizon, 'period')} ahead; the same for every model",
        f"MASE is scaled by the lag-{result['mase_lag']} naive forecast; bias is actual - forecast",
    ]
    if len(levels) < len(result["levels"]):
        facts.append(f"The {len(levels)} widest intervals are shown: --json and --out have all")
    if result["rejected"]:
        facts.append(f"{counted(result['rejected'], 'row')} rejected: replay --out says why")
    overall = [[m["model"], *cells(m["overall"]), f"{m['seconds']:.2f}"] for m in models]
    shown = {1, horizon, *range(0, horizon, -(-horizon // MAX_SHOWN))}
    by_horizon: list[list[Any]] = [
        [row["horizon"], model["model"], *cells(row)]
        for model in models
        for row in model["by_horizon"]
        if row["horizon"] in shown
    ]
    by_horizon.sort(key=lambda row: row[0])
    return [
        section("Compared", facts),
        section("By horizon", table(["horizon", "model", *headings], by_horizon, text=2)),
        section("All horizons, best first", table(["model", *headings, "seconds"], overall)),
    ]
