"""Every option of the engine, declared once: flags, keys and the reference come from here."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.severity import DEFAULT_SEVERITY, SEVERITY_PATTERN
from stream_fc.spec import unknown
from stream_fc.timeline.durations import Duration
from stream_fc.timeline.spans import Span

LIVE_REVISE = 14
TOPIC_PATTERN = r"^[A-Za-z0-9._-]{1,240}$"


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _codes(value: Any) -> Any:
    """A code may be written as a number: `missing = -999`."""
    codes = _listed(value)
    if not isinstance(codes, list | tuple):
        return codes
    return [str(code) if isinstance(code, int | float) else code for code in codes]


def _duration(value: Any) -> str:
    return str(Duration.parse(value))


def _period(value: Any) -> str:
    if Duration.parse(value).count == 0:
        raise InputError("a period must be longer than 0")
    return _duration(value)


def _timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}; use a name like Europe/Berlin") from None
    return name


def _span(text: str) -> str:
    return Span.parse(text).text


def _distinct(values: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted({f"{value:g}": value for value in values}.values()))


def _specification(given: Any) -> Any:
    """A model or detector object stands for the text that would make it."""
    if isinstance(given, type):
        raise InputError(f"give an object such as {given.__name__}(), not the class")
    return getattr(given, "spec", given)


def _specifications(given: Any) -> Any:
    listed = _listed(_specification(given))
    return list(map(_specification, listed)) if isinstance(listed, list | tuple) else listed


ModelSpec = Annotated[str, BeforeValidator(_specification)]
Names = Annotated[tuple[str, ...], BeforeValidator(_listed)]
Length = Annotated[str, BeforeValidator(_duration, json_schema_input_type=str | int)]
Period = Annotated[str, BeforeValidator(_period, json_schema_input_type=str | int)]
Spans = Annotated[
    tuple[Annotated[str, AfterValidator(_span)], ...],
    BeforeValidator(_codes),
    Field(max_length=limits.MAX_SPANS),
]
Gaps = Literal["missing", "zero", "last", "same_season"]
Limit = Annotated[float, Field(allow_inf_nan=False)]
Season = Annotated[float, Field(gt=1, le=limits.MAX_SEASON)]


def _percent(level: float) -> float:
    if not 1 <= level < 100:
        raise ValueError(f"must be a percentage, at least 1 and below 100, not {level:g}")
    return level


Level = Annotated[
    float,
    AfterValidator(_percent),
    Field(json_schema_extra={"minimum": 1, "exclusiveMaximum": 100}),
]


class Section(BaseModel):
    """A table of the configuration. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @classmethod
    def checked(cls, data: Mapping[str, Any]) -> Self:
        """Validate `data`, raising an `InputError` that names each bad key."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            # A list whose items are refused is also reported as too short.
            problems = error.errors()
            within = {problem["loc"][:-1] for problem in problems}
            causes = [p for p in problems if p["type"] != "too_short" or p["loc"] not in within]
            raise InputError("\n".join(map(_explain, causes))) from None


def _explain(problem: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        return f"{key}: unknown key"
    if problem["type"] == "missing":
        return f"{key}: this key is required"
    cause = str(problem["msg"]).removeprefix("Value error, ").replace("Input should", "must")
    if isinstance(problem["input"], int | float) and problem["type"] != "value_error":
        cause += f", not {problem['input']!r}"
    return f"{key}: {cause}" if key else cause


class InputOptions(Section):
    """How rows become periods."""

    time: Names = Field((), description="The time column, or its parts such as YEAR and WEEK")
    value: Names = Field((), description="A value column; each makes its own series")
    key: Names = Field((), description="A column that tells series apart")
    regressor: Names = Field((), description="A column that the model takes as an input")
    every: Period | None = Field(
        None, description="The period: 30s, 5m, 1h, 1d, 1w, 1mo, 1q, 1y, or an integer step"
    )
    week: Literal["iso", "mmwr"] | None = Field(
        None, description="Weeks from Monday (iso, the default) or from Sunday (mmwr)"
    )
    timezone: Annotated[str, AfterValidator(_timezone)] | None = Field(
        None, description="The zone of days and seasons, and of times without an offset"
    )
    time_format: str | None = Field(None, description="How times are spelt, such as %d/%m/%Y")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark in numbers")
    encoding: str | None = Field(None, description="A text file's encoding, such as cp1250")
    sheet: str | None = Field(None, description="The sheet of a workbook")
    aggregate: Literal["sum", "mean", "count", "min", "max", "last"] | None = Field(
        None, description="Rows are events, gathered into periods"
    )
    gaps: Gaps | None = Field(
        None,
        description="What an absent period means; by default zero for sums and counts of "
        "events, else missing",
    )
    cumulative: bool = Field(False, description="Values are running totals")
    order: Literal["time", "arrival"] = Field(
        "time", description="Sort a replay's input, or take it as a live feed would"
    )
    revise: int | None = Field(
        None,
        ge=0,
        le=limits.MAX_REVISE,
        description=f"How many of the latest periods can be corrected; {LIVE_REVISE} by default "
        "for live, resumed and arrival-order runs, and more with `reported` or `nowcast`",
    )
    grace: Length | None = Field(
        None,
        description="How long a period waits for late events; by default as long as the feed's "
        "events usually run late",
    )
    counter: bool = Field(
        False, description="Values are running totals that may restart from 0, as counters do"
    )
    missing: Annotated[tuple[str, ...], BeforeValidator(_codes)] = Field(
        (), description="A code that stands for a missing value, such as -999"
    )
    reported: str | None = Field(
        None,
        min_length=1,
        description="The column that says when a row became known; history is then replayed as it "
        "was known, one report date at a time",
    )

    @model_validator(mode="before")
    @classmethod
    def _counters_are_cumulative(cls, data: Any) -> Any:
        return (
            {**data, "cumulative": True} if isinstance(data, dict) and data.get("counter") else data
        )


class ForecastOptions(Section):
    """What is forecast."""

    model: ModelSpec = Field(
        "auto", description="The model, such as ses or 'holt_winters(period=7)'"
    )
    horizon: int | None = Field(
        None, ge=1, le=limits.MAX_HORIZON, description="Periods ahead; the default suits the period"
    )
    level: Annotated[tuple[Level, ...], BeforeValidator(_listed), AfterValidator(_distinct)] = (
        Field(
            (80.0, 95.0),
            min_length=1,
            max_length=limits.MAX_LEVELS,
            description="An interval level in percent",
        )
    )
    season: Annotated[tuple[Season, ...], BeforeValidator(_listed), AfterValidator(_distinct)] = (
        Field((), description="A cycle's length in periods, in place of the period's natural ones")
    )
    holidays: str | None = Field(None, description="A country code (GB-ENG) or a file of dates")
    forecasts: Literal["last", "all"] | None = Field(
        None,
        description="Forecast from each series' last origin (a replay's default) or from every "
        "origin (the daemon's)",
    )
    floor: Limit | None = Field(None, description="The least that a series can be")
    ceiling: Limit | None = Field(
        None, description="The most that a series can be; forecasts slow down as they near it"
    )
    nowcast: int | None = Field(
        None,
        ge=1,
        le=limits.MAX_NOWCAST,
        description="Learn reporting delays of up to this many periods, and estimate what the "
        "latest counts will come to",
    )
    nowcast_sum: int | None = Field(
        None,
        ge=1,
        le=limits.MAX_NOWCAST,
        description="Write nowcasts of the trailing sums of this many periods",
    )


class AlertOptions(Section):
    """What raises alerts."""

    detectors: Annotated[tuple[str, ...], BeforeValidator(_specifications)] | None = Field(
        None,
        validation_alias=AliasChoices("detectors", "detector"),
        description="A detector, such as 'cusum(limit=5)', or none; by default incident for "
        "periods under a day, else outbreak for counts, else shewhart and tracking_signal",
    )
    accept_after: Period | None = Field(
        None,
        description="How long an episode lasts before its level is accepted as normal, as a length "
        "of time or a number of periods; by default 12h, or longer for long periods",
    )
    min_change: float | None = Field(
        None,
        ge=0,
        allow_inf_nan=False,
        description="The least difference from the baseline that is worth an alert",
    )
    min_relative_change: float | None = Field(
        None,
        ge=0,
        allow_inf_nan=False,
        description="The same as a share of the baseline: 0.2 is 20%",
    )
    maintenance: Spans = Field(
        (),
        description="A span that raises no alert and that nothing learns from, such as "
        "2024-03-01T22:00/2h, 02:00/02:30 or 'sun 22:00/4h'",
    )
    exclude: Spans = Field(
        (),
        description="A span that is judged but left out of the baseline, such as "
        "2020-03-01/2021-06-30",
    )
    severity: str | None = Field(
        None,
        pattern=SEVERITY_PATTERN,
        description=f"The alerts' severity, a word to route on; {DEFAULT_SEVERITY} by default",
    )


class OutputOptions(Section):
    """What a replay writes."""

    out: Path | None = Field(None, description="A folder for scores, forecasts, alerts and rejects")
    format: Literal["csv", "parquet", "jsonl"] = Field("csv", description="The files' format")
    report: bool = Field(True, description="Write report.html there too")


class SeriesRule(AlertOptions):
    """Overrides for some series. The first rule that matches applies."""

    match: str = Field(description="A pattern for the series name, with * and ?")
    model: ModelSpec | None = Field(None, description="The model for these series")
    gaps: Gaps | None = Field(None, description="What an absent period means in these series")
    floor: Limit | None = Field(None, description="The least that these series can be")
    ceiling: Limit | None = Field(None, description="The most that these series can be")


class Settings(Section):
    """All that decides the engine's results."""

    input: InputOptions = Field(default_factory=lambda: InputOptions.checked({}))
    forecast: ForecastOptions = Field(default_factory=lambda: ForecastOptions.checked({}))
    alerts: AlertOptions = Field(default_factory=lambda: AlertOptions.checked({}))
    series: tuple[SeriesRule, ...] = ()

    @property
    def follows_reports(self) -> bool:
        """Whether input is run one report date at a time."""
        return self.input.reported is not None or self.forecast.nowcast is not None

    def updated(self, **options: Any) -> Self:
        """These settings with options given by their bare names, as flags are."""
        homes = self.homes()
        data = self.model_dump(exclude_unset=True)
        for given, value in options.items():
            name = "detectors" if given == "detector" else given
            if name == "series":
                data[name] = value
            elif name not in homes:
                raise InputError(unknown("option", given, homes))
            else:
                data.setdefault(homes[name], {})[name] = value
        return self.checked(data)

    @classmethod
    def homes(cls) -> dict[str, str]:
        """The section that holds each option."""
        return {
            option: section
            for section, field in cls.model_fields.items()
            if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
            for option in field.annotation.model_fields
        }
