"""What models and detectors may know about the series they will run on."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Context:
    """The defaults describe numbered periods about which nothing is known."""

    seasons: tuple[float, ...] = ()
    """The natural cycles in periods, shortest first: (7, 365.25) for daily data."""
    period_seconds: float | None = None
    """The usual length of a period."""
    regressors: tuple[str, ...] = ()
    """The regressor columns."""
    holidays: bool = False
    """Whether a holiday calendar was given."""
    horizon: int = 1
    """How far ahead forecasts will be asked for; a model must still answer for any horizon."""
    levels: tuple[float, ...] = (80.0, 95.0)
    """The interval levels that will be asked for; a model must still answer for any level."""
    dated: bool = False
    """Whether a `Date` can be asked for as an input: periods are days or weeks of a calendar."""


@dataclass(frozen=True)
class Column:
    """A model input read from a regressor column. A missing value repeats the last one, or is 0."""

    name: str


@dataclass(frozen=True)
class Holiday:
    """A model input: 1 in a period with a holiday, moved `days_after` days on; else 0.

    If `numbered`, a holiday whose name is known gives a number above 1 that stands for its name.
    """

    days_after: int = 0
    numbered: bool = False

    @property
    def name(self) -> str:
        return "after_holiday" if self.days_after else "holiday"


@dataclass(frozen=True)
class Intervention:
    """A model input: 1 in the period that holds `time`, and ever after if `lasting`; else 0."""

    time: str | int
    lasting: bool = False

    @property
    def name(self) -> str:
        return f"{'step' if self.lasting else 'pulse'} {self.time}"


@dataclass(frozen=True)
class Weekdays:
    """A model input for daily periods: 1 on these days of the week, Monday being 0; else 0."""

    days: tuple[int, ...]

    @property
    def name(self) -> str:
        return f"weekdays {' '.join(map(str, self.days))}"


@dataclass(frozen=True)
class Date:
    """A model input for days and weeks: the period's date as `date.toordinal` counts it."""

    @property
    def name(self) -> str:
        return "ordinal date"


Input = Column | Date | Holiday | Intervention | Weekdays
