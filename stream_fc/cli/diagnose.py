"""`stream-fc diagnose`: identify a model, and check its estimates and residuals."""

import argparse
import json
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stream_fc.cli.flags import add_options, given_options
from stream_fc.errors import InputError
from stream_fc.limits import MAX_DIAGNOSED_LAGS, MAX_DIAGNOSED_PERIODS, MAX_DIAGNOSED_SERIES
from stream_fc.options import ForecastOptions, InputOptions, Settings
from stream_fc.parameters import whole
from stream_fc.spec import Spec, parse_spec
from stream_fc.util.text import short_names

if TYPE_CHECKING:
    from stream_fc.reading.dataset import Dataset


def declare(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE... [options]"
    parser.add_argument("files", nargs="+", metavar="FILE", help="a file of series; - is stdin")
    parser.add_argument("--config", type=Path, help="a configuration, which flags override")
    parser.add_argument(
        "--model", metavar="SPEC", help="the model to check (default: arima, choosing its order)"
    )
    parser.add_argument(
        "--series",
        action="append",
        metavar="NAME",
        help="a series to diagnose, or a pattern with * and ?; may be repeated",
    )
    parser.add_argument(
        "--lags", type=int, metavar="N", help="how many lags to show (default: 24, or two seasons)"
    )
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write diagnosis.html, with plots")
    add_options(parser, InputOptions, without=("order", "revise", "grace"))
    add_options(
        parser,
        ForecastOptions,
        without=(
            "model",
            "horizon",
            "level",
            "forecasts",
            "floor",
            "ceiling",
            "nowcast",
            "nowcast_sum",
        ),
    )


def execute(arguments: argparse.Namespace) -> int:
    from stream_fc.cli.diagnosis_text import diagnosis_text
    from stream_fc.cli.progress import ProgressLine
    from stream_fc.config import Config, load_config
    from stream_fc.models.registry import parse_model
    from stream_fc.reading.dataset import open_dataset

    config = load_config(arguments.config) if arguments.config else Config.checked({})
    config = config.updated(**given_options(arguments))
    configured = config.forecast.model
    spec = parse_spec(arguments.model or ("arima" if configured == "auto" else configured))
    parse_model(spec)
    lags = None if arguments.lags is None else whole("lags", arguments.lags, 1, MAX_DIAGNOSED_LAGS)
    with ProgressLine() as progress, open_dataset(arguments.files, config.input, progress) as data:
        settings = config.settings.model_copy(update={"input": data.options})
        names = _chosen(data, arguments.series)
        wanted = names[:MAX_DIAGNOSED_SERIES]
        found: list[dict[str, Any]] = []
        for diagnosis in _diagnoses(data, settings, wanted, spec, lags):
            found.append(diagnosis)
            progress("Diagnosing", len(found) / len(wanted))
        reading = data.reading.lines()
    if all(diagnosis["problem"] for diagnosis in found):
        raise InputError(f"cannot diagnose {found[0]['name']!r}: {found[0]['problem']}")
    source = ", ".join(short_names(arguments.files))
    result = {"source": source, "left_out": len(names) - len(wanted), "series": found}
    written = _write(result, arguments.out) if arguments.out else None
    print(json.dumps(result) if arguments.json else diagnosis_text(result, reading, written))
    return 0


def _chosen(data: "Dataset", patterns: Sequence[str] | None) -> list[str]:
    names = sorted({name for batch in data.batches() for name in batch["series"].unique()})
    if not names:
        raise InputError("the input has no usable rows; replay it with --out to see the rejects")
    chosen: dict[str, None] = {}
    for pattern in patterns or ["*"]:
        matches = [pattern] if pattern in names else [n for n in names if fnmatchcase(n, pattern)]
        if not matches:
            examples = ", ".join(map(repr, names[:5])) + (", ..." if names[5:] else "")
            raise InputError(f"series: none matches {pattern!r}; the input has {examples}")
        chosen |= dict.fromkeys(matches)
    return list(chosen)


def _diagnoses(
    data: "Dataset", settings: Settings, names: list[str], spec: Spec, lags: int | None
) -> Iterator[dict[str, Any]]:
    import polars as pl

    from stream_fc.context import Column
    from stream_fc.diagnostics.diagnosis import diagnose
    from stream_fc.engine.regular_series import regular_series
    from stream_fc.engine.resolved_settings import ResolvedSettings
    from stream_fc.models.registry import parse_model
    from stream_fc.records import with_iso_times

    def batches() -> Iterator[pl.DataFrame]:
        is_wanted = pl.col("series").cast(pl.String).is_in(names)
        return (batch.filter(is_wanted) for batch in data.batches())

    context = ResolvedSettings.of(settings, data.calendar, live=False, saved=False).context
    sources = [*parse_model(spec).build(context).inputs, *map(Column, context.regressors)]
    inputs = {source.name: source for source in reversed(sources)}
    tables = regular_series(batches, settings, data.calendar, list(inputs.values()))
    for name in names:
        table = tables[name]
        present = table["value"].is_not_null().arg_true()
        whole_span = table[present[0] : present[-1] + 1] if len(present) else table.clear()
        table = whole_span.tail(MAX_DIAGNOSED_PERIODS)
        xs = {column: table[column].to_numpy() for column in inputs}
        yield {
            "name": name,
            "times": with_iso_times(table.select("time"))["time"].cast(pl.String).to_list(),
            "values": table["value"].to_list(),
            "earlier_periods": whole_span.height - table.height,
            **diagnose(table["value"].to_numpy(), xs, spec, context, lags),
        }


def _write(result: dict[str, Any], folder: Path) -> Path:
    from stream_fc.replaying.folder import OutputFolder
    from stream_fc.report.diagnosis import write_diagnosis

    with OutputFolder(folder) as output:
        write_diagnosis(result, output.drafts / "diagnosis.html")
        return folder / output.publish()[0]
