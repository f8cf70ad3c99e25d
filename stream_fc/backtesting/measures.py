"""Measures of accuracy, over a table of forecasts, bounds, `value`, and each series' `scale`."""

from collections.abc import Iterable

import polars as pl


def measures(levels: Iterable[float]) -> list[pl.Expr]:
    """MAPE leaves out values of 0, and MASE the series that have no scale.

    The interval score is Gneiting and Raftery's: the width, plus 2 / alpha times any miss.
    """
    value = pl.col("value")
    error = value - pl.col("forecast")
    found = {
        "forecasts": pl.len(),
        "mae": error.abs().mean(),
        "rmse": error.pow(2).mean().sqrt(),
        "mape": _finite(100 * (error / value).abs().filter(value != 0).mean()),
        "mase": _finite((error.abs() / pl.col("scale")).mean()),
        "bias": error.mean(),
    }
    for level in levels:
        lower, upper = pl.col(f"lower_{level:g}"), pl.col(f"upper_{level:g}")
        miss = (lower - value).clip(0) + (value - upper).clip(0)
        found[f"coverage_{level:g}"] = (miss == 0).mean()
        found[f"interval_score_{level:g}"] = (upper - lower + miss * 200 / (100 - level)).mean()
    return [measure.alias(name) for name, measure in found.items()]


def _finite(measure: pl.Expr) -> pl.Expr:
    return pl.when(measure.is_finite()).then(measure)
