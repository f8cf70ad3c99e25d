"""Numbered weeks: ISO's run from Monday, MMWR's from Sunday."""

from collections.abc import Set
from datetime import date, timedelta
from typing import Literal

Week = Literal["iso", "mmwr"]


def _first_week(year: int, system: Week) -> date:
    """In both systems week 1 is the one that holds 4 January."""
    fourth = date(year, 1, 4)
    return fourth - timedelta(fourth.weekday() if system == "iso" else fourth.isoweekday() % 7)


def weeks_in(year: int, system: Week) -> int:
    return (_first_week(year + 1, system) - _first_week(year, system)).days // 7


def week_start(year: int, week: int, system: Week) -> date:
    if not 1 <= week <= weeks_in(year, system):
        raise ValueError(f"{year} has no week {week}")
    return _first_week(year, system) + timedelta(weeks=week - 1)


def system_shown(weeks: Set[tuple[int, int]]) -> Week | None:
    """The system that agrees with these (year, week) pairs on which years have a week 53."""
    votes: set[Week] = set()
    for year, week in weeks:
        is_last = week == 53 or (week == 52 and (year + 1, 1) in weeks and (year, 53) not in weeks)
        if is_last and weeks_in(year, "iso") != weeks_in(year, "mmwr"):
            votes.add("iso" if weeks_in(year, "iso") == week else "mmwr")
    return votes.pop() if len(votes) == 1 else None
