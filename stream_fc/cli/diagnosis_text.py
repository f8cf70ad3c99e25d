"""A diagnosis for a person to read in a terminal."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from stream_fc.cli.terminal import figure, section, table
from stream_fc.limits import MAX_DIAGNOSED_PERIODS
from stream_fc.util.text import counted, tabled_p

Found = Mapping[str, Any]

_MAX_IN_FULL = 3
# Past this lag, only the lines with something to show are printed.
_ALWAYS_SHOWN = 14
_BAR = 8


def diagnosis_text(result: Found, reading: Sequence[str], written: Path | None) -> str:
    parts = [section("Read", reading)]
    if len(result["series"]) > _MAX_IN_FULL:
        parts.append(section("Series", _overview(result)))
    else:
        parts += [part for series in result["series"] for part in _in_full(series)]
    if written:
        parts.append(section("Wrote", [str(written)]))
    return "\n\n".join(parts)


def _overview(result: Found) -> list[str]:
    rows = []
    for series in result["series"]:
        if not series["problem"]:
            tests = series["residuals"]["ljung_box"]
            p_value = _probability(tests[-1]["p_value"] if tests else None)
            model = series["model"]
            rows.append([series["name"], model["label"], series["observations"], p_value])
    lines = table(["series", "model", "values", "Ljung-Box p"], rows, text=2)
    lines += [f"{one['name']}: {one['problem']}" for one in result["series"] if one["problem"]]
    if any(one["earlier_periods"] for one in result["series"]):
        lines.append(f"Only the last {MAX_DIAGNOSED_PERIODS:,} periods of a series were taken.")
    if result["left_out"]:
        lines.append(f"{result['left_out']:,} more series were left out.")
    return [*lines, "", "Add --series NAME for one in full, or --json for all of these."]


def _in_full(series: Found) -> Iterator[str]:
    title = f"Series {series['name']}"
    if series["problem"]:
        yield section(title, [f"Not diagnosed: {series['problem']}."])
        return
    yield section(title, _extent(series))
    for correlogram in series["correlograms"]:
        of = "the series" if correlogram["of"] == "series" else _differences(series["differences"])
        yield section(f"Correlations of {of}", _correlogram(correlogram))
    yield section("Unit roots", _unit_roots(series["unit_roots"]))
    for found in series["cross_correlations"]:
        heading = (
            f"Cross-correlations with {found['input']}, prewhitened by {found['prewhitening']}"
        )
        yield section(heading, _cross_correlations(found))
    yield section("Candidate models", _candidates(series["candidates"]))
    yield section(f"Estimates for {series['model']['label']}", _estimates(series["model"]))
    yield section("Residuals", _residuals(series["residuals"]))
    yield section("Specification", [f"--model {_quoted(series['specification'])}"])


def _extent(series: Found) -> Iterator[str]:
    span = f"from {series['times'][0]} to {series['times'][-1]}"
    yield f"{counted(series['observations'], 'value')} {span}; {series['missing']:,} missing"
    if series["earlier_periods"]:
        yield f"{counted(series['earlier_periods'], 'earlier period')} left out"
    if series["transform"] is not None:
        yield f"Transform: {series['transform']}"


def _differences(differences: Found) -> str:
    lags = [1] * differences["plain"] + [differences["period"]] * differences["seasonal"]
    return f"the differences at lag {' and '.join(map(str, lags))}"


def _correlogram(found: Found) -> list[str]:
    rows = []
    for index, lag in enumerate(found["lags"]):
        acf, pacf, iacf = (found[name][index] for name in ("acf", "pacf", "iacf"))
        limit = found["acf_limits"][index]
        marked = [_marked(acf, limit), _marked(pacf, found["limit"]), _marked(iacf, found["limit"])]
        if lag <= _ALWAYS_SHOWN or any(text.endswith("*") for text in marked):
            variogram = _decimal(found["variogram"][index])
            rows.append(
                [
                    lag,
                    marked[0],
                    _bar(acf),
                    _decimal(limit),
                    marked[1],
                    _bar(pacf),
                    marked[2],
                    variogram,
                ]
            )
    lines = table(["lag", "ACF ", "", "limit", "PACF ", "", "IACF ", "variogram"], rows, text=0)
    band = f"{found['variogram_lower'][-1]:.2f} to {found['variogram_upper'][-1]:.2f}"
    lines.append(f"* is past the 95% limit, which for PACF and IACF is {found['limit']:.2f}.")
    lines.append(f"The variogram of white noise stays within {band}.")
    if len(rows) < len(found["lags"]):
        lines.append(f"Other lags up to {found['lags'][-1]} are within their limits.")
    return lines


def _unit_roots(tests: Sequence[Found]) -> list[str]:
    rows = []
    for test in tests:
        verdict = {True: "stationary", False: "not stationary", None: "-"}[test["stationary"]]
        p_value = tabled_p(test["test"], test["p_value"])
        numbers = [test["lags"], _decimal(test["statistic"], 3), p_value]
        rows.append([test["of"], test["test"], test["terms"], *numbers, verdict])
    header = ["of", "test", "about a", "lags", "statistic", "p", "at 5%"]
    return [*table(header, rows, text=3), "ADF presumes a unit root, and KPSS presumes none."]


def _cross_correlations(found: Found) -> list[str]:
    rows = []
    for lag, value in zip(found["lags"], found["correlations"], strict=True):
        marked = _marked(value, found["limit"])
        if -3 <= lag <= _ALWAYS_SHOWN // 2 or marked.endswith("*"):
            rows.append([lag, marked, _bar(value)])
    lines = table(["lag", "CCF ", ""], rows, text=0)
    lines.append(
        f"* is past the 95% limit of {found['limit']:.2f}. At a positive lag the input leads."
    )
    if found["delay"] is None:
        return [*lines, "No lag stands out."]
    term = f"transfer({found['input']!r}, delay={found['delay']})"
    return [*lines, f"The first clear effect is at lag {found['delay']}: inputs=[{term}]"]


def _candidates(candidates: Sequence[Found]) -> list[str]:
    measures = ("log_likelihood", "aic", "aicc", "bic")
    rows = [
        [one["label"], *(_decimal(one[m]) for m in measures), "<-" if one["chosen"] else ""]
        for one in candidates
    ]
    return table(["model", "log-likelihood", "AIC", "AICc", "BIC", ""], rows)


def _estimates(model: Found) -> list[str]:
    rows = [
        [
            one["name"],
            one["estimate"],
            "given" if one["given"] else one["standard_error"],
            _decimal(one["z"]),
            _probability(one["p_value"]),
        ]
        for one in model["estimates"]
    ]
    lines = table(["term", "estimate", "std. error", "z", "p"], rows) if rows else []
    return [*lines, f"Error variance {figure(model['variance'])}", *model["notes"]]


def _residuals(found: Found) -> list[str]:
    rows = [
        [t["lag"], _decimal(t["statistic"]), t["degrees_of_freedom"], _probability(t["p_value"])]
        for t in found["ljung_box"]
    ]
    lines = table(["to lag", "Ljung-Box", "df", "p"], rows, text=0) if rows else []
    lines.append(
        f"Durbin-Watson {_decimal(found['durbin_watson'])} (2 if neighbours are unrelated)"
    )
    beyond = [
        f"{lag} ({value:+.2f})"
        for lag, value in zip(found["lags"], found["acf"], strict=True)
        if value is not None and abs(value) > found["limit"]
    ]
    if beyond:
        shown = ", ".join(beyond[:4]) + (", ..." if beyond[4:] else "")
        lines.append(f"ACF past its limit of {found['limit']:.2f} at lag {shown}")
    verdicts = {
        True: "The residuals pass for white noise.",
        False: "The residuals are autocorrelated: the model leaves something out.",
        None: "The residuals are too few, or too small, to test.",
    }
    return [*lines, verdicts[found["white"]]]


def _quoted(text: str) -> str:
    """Safe for a shell, in double quotes if that spares escaping single ones."""
    is_plain = "'" in text and not any(mark in text for mark in '"$`\\!')
    return f'"{text}"' if is_plain else shlex.quote(text)


def _decimal(value: float | None, places: int = 2) -> str:
    return "-" if value is None else f"{value:z.{places}f}"


def _probability(value: float | None) -> str:
    return "<0.001" if value is not None and value < 0.001 else _decimal(value, 3)


def _marked(value: float | None, limit: float) -> str:
    return _decimal(value) + ("*" if value is not None and abs(value) > limit else " ")


def _bar(value: float | None) -> str:
    length = round(_BAR * min(abs(value or 0), 1))
    left, right = ("#" * length, "") if (value or 0) < 0 else ("", "#" * length)
    return f"{left:>{_BAR}}|{right:<{_BAR}}"
