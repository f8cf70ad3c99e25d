"""The plots of a backtest."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stream_fc.report.panels import Part, Plot, Table, write_panels

_ERRORS = {"mase": "MASE", "mae": "MAE", "rmse": "RMSE", "mape": "MAPE %", "bias": "Bias"}


def write_backtest_report(result: Mapping[str, Any], path: Path) -> None:
    """Write the page for what `backtest --json` prints."""
    models = result["models"]
    levels = [f"{level:g}" for level in result["levels"]]
    measures = dict(_ERRORS)
    for level in levels:
        measures[f"coverage_{level}"] = f"{level}% coverage"
        measures[f"interval_score_{level}"] = f"{level}% score"

    def by_horizon(measure: str, title: str, remark: str, target: float | None = None) -> Plot:
        steps = range(1, result["horizon"] + 1)
        lines = {}
        for model in models:
            found = {row["horizon"]: _figure(row, measure) for row in model["by_horizon"]}
            lines[model["model"]] = [found.get(step) for step in steps]
        return Plot(
            title=title, remark=remark, x_label="horizon", x=list(steps), lines=lines, target=target
        )

    ranking = Table(
        title="All horizons",
        remark="lowest MASE first",
        headings=["Model", *measures.values(), "Seconds"],
        rows=[
            [model["model"], *(_figure(model["overall"], m) for m in measures), model["seconds"]]
            for model in models
        ],
        wide=True,
    )
    errors = [
        by_horizon("mase", "MASE", f"error over that of a lag-{result['mase_lag']} naive forecast"),
        by_horizon("mae", "MAE", "mean absolute error"),
        by_horizon("rmse", "RMSE", "root mean squared error"),
        by_horizon("bias", "Bias", "actual minus forecast", target=0),
    ]
    intervals = [
        plot
        for level in levels
        for plot in (
            by_horizon(f"coverage_{level}", f"{level}% coverage", "percent held", float(level)),
            by_horizon(f"interval_score_{level}", f"{level}% interval score", "lower is better"),
        )
    ]
    basis = (
        f"{result['series']:,} series, {result['origins']:,} rolling origins, "
        f"horizon {result['horizon']:,}."
    )
    parts = [
        Part("Models", [ranking], [basis]),
        Part("Errors by horizon", errors),
        Part("Intervals by horizon", intervals),
    ]
    write_panels(path, ", ".join(Path(file).name for file in result["files"]), "Backtest", parts)


def _figure(row: Mapping[str, float | None], measure: str) -> float | None:
    value = row[measure]
    return 100 * value if value is not None and measure.startswith("coverage") else value
