"""The plots of a diagnosis."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from stream_fc.report.panels import Part, Plot, Table, write_panels
from stream_fc.util.text import tabled_p

Found = Mapping[str, Any]

DRAWN_PERIODS = 10_000
_CORRELATIONS = {"acf": "ACF", "pacf": "Partial ACF", "iacf": "Inverse ACF"}
_FIT = {"log_likelihood": "Log-likelihood", "aic": "AIC", "aicc": "AICc", "bic": "BIC"}


def write_diagnosis(result: Found, path: Path) -> None:
    """Write the page for what `diagnose --json` prints."""
    parts = [part for series in result["series"] for part in _parts(series)]
    if result["left_out"]:
        parts.append(Part("Left out", [], [f"{result['left_out']:,} series were not diagnosed."]))
    write_panels(path, Path(result["source"]).name, "Diagnosis", parts)


def _parts(series: Found) -> Iterator[Part]:
    name = series["name"]
    size = f"{series['observations']:,} observations, {series['missing']:,} missing."
    values = [_over_time("Values", series["times"], series["values"])] if series["times"] else []
    remarks = [size, *filter(None, [series["problem"]])]
    if specification := series.get("specification") or "":
        remarks.append("The model, to paste after --model:")
    yield Part(name, values, remarks, specification)
    if identification := list(_identification(series)):
        yield Part(f"{name}: identification", identification)
    if model := series.get("model"):
        yield Part(f"{name}: {model['label']}", list(_estimation(series)), model["notes"])
    if residuals := series.get("residuals"):
        yield _checking(name, series["times"], residuals)


def _identification(series: Found) -> Iterator[Plot | Table]:
    for found in series.get("correlograms", ()):
        of, lags = f"of the {found['of'].replace('differenced', 'differences')}", found["lags"]
        for key, title in _CORRELATIONS.items():
            limits = found["acf_limits"] if key == "acf" else [found["limit"]] * len(lags)
            yield _correlogram(title, of, lags, found[key], limits)
        yield Plot(
            title="Variogram",
            remark=of,
            x_label="lag",
            x=lags,
            lines={"variogram": found["variogram"]},
            band=(found["variogram_lower"], found["variogram_upper"]),
        )
    for found in series.get("cross_correlations", ()):
        yield _correlogram(
            f"Cross-correlation with {found['input']}",
            f"prewhitened by {found['prewhitening']}; at positive lags the input leads",
            found["lags"],
            found["correlations"],
            [found["limit"]] * len(found["lags"]),
        )
    if tests := series.get("unit_roots"):
        verdicts = {True: "stationary", False: "not stationary"}
        yield _table(
            "Unit root tests",
            [
                test
                | {"verdict": verdicts.get(test["stationary"])}
                | {"p_value": tabled_p(test["test"], test["p_value"])}
                for test in tests
            ],
            {"test": "Test", "of": "Of", "terms": "Terms", "lags": "Lags"}
            | {"statistic": "Statistic", "p_value": "p", "verdict": "Suggests"},
            wide=True,
        )


def _estimation(series: Found) -> Iterator[Table]:
    if estimates := series["model"]["estimates"]:
        yield _table(
            "Estimates",
            [{**row, "name": row["name"] + " (given)" * row["given"]} for row in estimates],
            {"name": "Parameter", "estimate": "Estimate", "standard_error": "Standard error"}
            | {"z": "z", "p_value": "p"},
        )
    if candidates := series.get("candidates"):
        # Criteria are compared by their differences, so a large one needs its decimals too.
        rows = [
            {key: None if row[key] is None else f"{row[key]:,.2f}" for key in _FIT}
            | {"label": row["label"] + " ✓" * row["chosen"]}
            for row in candidates
        ]
        yield _table("Candidates", rows, {"label": "Model", **_FIT})


def _checking(name: str, times: Sequence[str], residuals: Found) -> Part:
    lags = residuals["lags"]
    limits = [residuals["limit"]] * len(lags)
    columns = {"lag": "Lags", "statistic": "Q", "degrees_of_freedom": "Degrees of freedom"}
    panels: list[Plot | Table] = [
        _over_time("Residuals", times, residuals["values"], target=0),
        _correlogram("ACF", "of the residuals", lags, residuals["acf"], limits),
        _correlogram("Partial ACF", "of the residuals", lags, residuals["pacf"], limits),
        _table("Ljung-Box tests", residuals["ljung_box"], {**columns, "p_value": "p"}),
    ]
    remarks = []
    if residuals["white"] is not None:
        remarks.append(
            "They pass as white noise." if residuals["white"] else "They are correlated."
        )
    if residuals["durbin_watson"] is not None:
        remarks.append(f"Durbin-Watson: {residuals['durbin_watson']:.2f}.")
    return Part(f"{name}: residuals", panels, [" ".join(remarks)])


def _over_time(
    title: str, times: Sequence[str], values: Sequence[float | None], target: float | None = None
) -> Plot:
    shown = min(len(times), DRAWN_PERIODS)
    return Plot(
        title=title,
        remark=f"the last {shown:,} periods" if shown < len(times) else "",
        x_label="period",
        x=list(range(shown)),
        x_names=[str(time) for time in times[-shown:]],
        lines={title.lower(): values[-shown:]},
        target=target,
        wide=True,
    )


def _correlogram(
    title: str,
    remark: str,
    lags: Sequence[int],
    values: Sequence[float | None],
    limits: Sequence[float | None],
) -> Plot:
    return Plot(
        title=title,
        remark=remark,
        x_label="lag",
        x=lags,
        lines={"correlation": values},
        style="bars",
        band=([limit and -limit for limit in limits], limits),
    )


def _table(
    title: str, rows: Sequence[Found], columns: Mapping[str, str], wide: bool = False
) -> Table:
    cells = [[row[key] for key in columns] for row in rows]
    return Table(title=title, headings=list(columns.values()), rows=cells, wide=wide)
