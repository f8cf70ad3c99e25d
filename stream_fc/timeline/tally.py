"""The count, the sum and one chosen value of the numbers in a period."""

import cython
from cython.cimports.libc.math import NAN, isnan


class Tally:
    """The sum is compensated, so it does not depend on the order of the values."""

    def __init__(self) -> None:
        self.count = self.total = self.remainder = self.chosen = self.chosen_rank = 0.0

    def add(self, value: cython.double, rank: cython.double) -> None:
        """Count a value, and choose it if no earlier one outranks it."""
        if isnan(value):
            return
        self._accumulate(value)
        if self.count == 0 or rank >= self.chosen_rank:
            self.chosen, self.chosen_rank = value, rank
        self.count += 1

    def subtract(self, value: cython.double) -> None:
        """Take a value back. If it was the chosen one, the caller chooses again."""
        if isnan(value):
            return
        self._accumulate(-value)
        self.count -= 1
        if self.count == 0:
            self.total = self.remainder = 0

    def _accumulate(self, value: cython.double) -> None:
        """Knuth's two-sum, which keeps what rounding takes from the total."""
        total: cython.double = self.total + value
        part: cython.double = total - self.total
        self.remainder += (self.total - (total - part)) + (value - part)
        self.total = total

    def result(self, how: str) -> float:
        if self.count == 0:
            return NAN
        if how in ("sum", "count"):
            return self.total + self.remainder
        return (self.total + self.remainder) / self.count if how == "mean" else self.chosen

    def numbers(self) -> list[float]:
        return [self.count, self.total, self.remainder, self.chosen, self.chosen_rank]

    def load(self, numbers: list[float]) -> None:
        self.count, self.total, self.remainder, self.chosen, self.chosen_rank = numbers


TALLY_WIDTH = len(Tally().numbers())
