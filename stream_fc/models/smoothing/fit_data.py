"""The data of one least-squares fit: the struct of `fit_data.pxd`, as mypy should see it."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:

    class Problem:
        y: Any
        length: int
        count: int
        size: float
        additive: bool
        multistart: bool
        free_start: bool
        guessed_from: int
        row: Any
        guess: Any
        values: Any
        moved: int
        unit: float
        estimated: int

    ProblemPointer = Problem
