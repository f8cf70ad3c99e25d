"""One report of many series: learn from what it brought, and estimate what is still to come."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_fc.nowcasting import dispersion, growth, progress
from stream_fc.nowcasting.arrays import Flags, Floats, aged, since_first, total, trailing_sums
from stream_fc.nowcasting.chain_ladder import ChainLadder, known_shares
from stream_fc.nowcasting.level import Readings, periods_needed, smoothed
from stream_fc.nowcasting.quantiles import quantiles
from stream_fc.nowcasting.short_reports import added_deviation, shortfall

Rows = NDArray[Any]

# A report that changes nothing when this many cases were due was skipped; by chance it is 1 in 150.
SKIPPED_IF_DUE = 5
# A period that has no value when this share of it should be known is missing, not late.
MISSING_FROM_SHARE = 0.9
MIN_SHARE = 1e-6

# What errors are learned for: the scaled-up count, the smoothed one, and its trailing sum.
TARGETS = 3
SCALED, SMOOTHED, SUMMED = range(TARGETS)


class Distribution(NamedTuple):
    """Final counts by series and age. `variance` is NaN where there is no nowcast."""

    known: Floats
    added: Floats
    withdrawn: Floats
    variance: Floats

    @property
    def mean(self) -> Floats:
        return self.known + self.added - self.withdrawn

    def at(self, series: NDArray[np.int64], ages: NDArray[np.int64]) -> "Distribution":
        return Distribution(*(each[series, ages] for each in self))

    def quantiles(self, chances: list[float]) -> Floats:
        found: Floats = quantiles(*self, chances)
        return found


class Nowcast(NamedTuple):
    """`shares` has the share of a count that is usually known at each delay."""

    periods: Distribution
    sums: Distribution
    shares: Floats


class Nowcaster:
    """Keeps no state of its own: all that is known of a series is one row of `dtype`.

    A row's `counts` are the values as now reported, by age, and NaN where there is none. The rest
    is as it stood at the end of the period before, so a report can be added to and nowcast again.

    Attributes:
        longest: The delay after which a count is final.
        window: How many periods a row's `counts` go back.
    """

    def __init__(self, longest: int, cycle: int, summed: int) -> None:
        self.longest, self.cycle, self.summed = self.shape = longest, cycle, summed
        self.window = max(longest + summed, periods_needed(cycle))
        self._ladder = ChainLadder(longest, cycle)
        shapes = {
            "counts": (self.window,),
            "previous": (self.window,),
            "estimates": (self.window,),
            # The counts of the last whole report, and how far such reports stray from what is due.
            "last whole": (longest + 1,),
            "noise": (),
            # Whether `previous` is from a report, those short or skipped since, and those learnt.
            "comparable": (),
            "skipped": (),
            "reports": (),
            # The part of its period in which the report falls, and what each part has brought.
            "part": (),
            "brought": progress.SHAPE,
            "usually brought": (2, *progress.SHAPE),
            "development": self._ladder.shape,
            "errors": (2, TARGETS, longest),
            # The earlier nowcasts, by how many reports ago they were made and by age then.
            "means": (TARGETS, longest, longest),
            "outstanding": (TARGETS, longest, longest),
            "past growth": (2, longest),
            "growth": (),
            "growth sums": (2,),
        }
        self.dtype = np.dtype([(name, "<f8", shape) for name, shape in shapes.items()])
        self._ages_now = np.arange(1, longest + 1)[:, None] + np.arange(longest)

    def new_rows(self, count: int) -> Rows:
        rows = np.zeros(count, self.dtype)
        rows["counts"] = rows["means"] = rows["brought"] = np.nan
        return rows

    def is_sound(self, row: Rows) -> bool:
        """Whether a saved row's numbers that serve as indices are in range."""
        return bool(0 <= row["skipped"][0] <= self.longest and 0 <= row["part"][0] < progress.PARTS)

    def enter(self, rows: Rows, elapsed: Floats) -> None:
        """Note that `counts` are those of a report made when this share of a period had passed."""
        rows["part"] = parts = (elapsed * progress.PARTS).astype(np.int64)
        rows["brought"][np.arange(len(rows)), parts] = self._brought(rows)

    def nowcast(self, rows: Rows) -> Nowcast:
        parts = rows["part"].clip(0, progress.PARTS - 1).astype(np.int64)
        return self._step(rows, progress.shares(rows["usually brought"], parts, self.longest))[1]

    def move_on(self, rows: Rows, periods: NDArray[np.int64]) -> None:
        """Learn from each row's report, and make its counts older by so many periods."""
        distant = periods > self.longest
        for passed in range(int(np.where(distant, 1, periods).max(initial=0))):
            moving = np.flatnonzero((periods > passed) & ~(distant & (passed > 0)))
            rows[moving] = self._step(rows[moving], np.ones((len(moving), self.longest + 1)))[0]
        # No period is open in both of two distant reports, so there is nothing to compare.
        for index in np.flatnonzero(distant):
            row, more = rows[index : index + 1], min(periods[index] - 1, self.window)
            for name, blank in (("counts", np.nan), ("estimates", 0)):
                row[name] = np.append(np.full(more, blank), row[name])[: self.window]
            row["development"] = np.roll(row["development"], 1 - periods[index], axis=3)
            row["comparable"], row["skipped"], row["growth"], row["means"] = 0, 0, 0, np.nan

    def _step(self, rows: Rows, done: Floats) -> tuple[Rows, Nowcast]:
        """The rows at the start of the next period, and this report's nowcast.

        `done` is, for each age, the share of this period's changes that should be in by now.
        """
        rows = rows.copy()
        known = np.nan_to_num(rows["counts"]).clip(0)
        learns, skips, come = self._learn_delays(rows, known, done)
        rates = self._ladder.rates(rows["development"])
        shares = self._ladder.shares(rates)
        skipped = rows["skipped"].astype(np.int64)
        seen = known_shares(shares, skipped[:, None])
        due = _due_shares(shares, done)
        short_error = self._padded(added_deviation(come, seen, due), 0)
        seen += come * (due - seen)
        effect = growth.effects(rows["growth sums"], rows["growth"])
        seen = self._padded(growth.adjusted(seen.clip(MIN_SHARE), effect), 1)
        falling = self._padded(self._ladder.withdrawals(rates, shares, skipped), 0)
        moving = (1 - seen + 2 * falling).clip(0)

        readings = self._readings(rows, known, seen, moving)
        estimates = smoothed(readings, self.longest, self.cycle)
        estimates = np.where(moving > 0, np.maximum(estimates, known * (1 - 2 * falling)), known)
        estimates = np.where(readings.usable, estimates.clip(0), known)
        withdrawn = np.maximum(falling * estimates, known - estimates)
        added = (estimates - known + withdrawn).clip(0)

        means, outstanding = self._targets(estimates), self._targets(added + withdrawn)
        self._learn_errors(rows, learns, means, self._targets(moving), seen)
        made = readings.usable & (rows["reports"] > 0)[:, None]
        variance = outstanding * (1 + self._padded_dispersions(rows) * outstanding)
        variance += self._targets(short_error * estimates) ** 2
        variance = np.where(made[:, None], variance, np.nan)
        parts = [self._targets(each) for each in (known, added, withdrawn)]
        periods, sums = (
            Distribution(*(each[:, target] for each in (*parts, variance)))
            for target in (SMOOTHED, SUMMED)
        )
        usual = total(shares[:, : self.cycle], 1) / len(shares[0, : self.cycle])

        means[:, SCALED] = np.where(skips[:, None], np.nan, readings.counts)
        newest = {
            "means": np.where(made[:, None], means, np.nan)[..., : self.longest],
            "outstanding": outstanding[..., : self.longest],
            "past growth": np.stack([rows["growth"], effect], axis=1),
        }
        rows["growth"] = growth.measured(estimates, readings.usable, self.cycle)
        self._remember(rows, newest, estimates)
        return rows, Nowcast(periods, sums, usual)

    def _learn_delays(self, rows: Rows, known: Floats, done: Floats) -> tuple[Flags, Flags, Floats]:
        """Returns which series had a report to learn from, and whose was skipped or short.

        Then, by age, the share that has come of what was due since the last whole report.
        """
        ages = slice(self.longest + 1)
        shares = self._ladder.shares(self._ladder.rates(rows["development"]))
        now = np.zeros((len(rows), 1), np.int64)
        due = rows["estimates"][:, ages] * abs(
            known_shares(shares, now) - known_shares(shares, now + 1)
        )
        # A first report of 0 is a report, however many were expected.
        due[:, 0] *= np.isnan(rows["counts"][:, 0])
        skipped = np.minimum(rows["skipped"], self.longest).astype(np.int64)
        skips = (known == rows["previous"]).all(axis=1) & (total(done * due) > SKIPPED_IF_DUE)
        since = _due_shares(shares, done) - known_shares(shares, skipped[:, None] + 1)
        counts = rows["last whole"].copy(), known[:, ages]
        brought, owed = abs(counts[1] - counts[0]), rows["estimates"][:, ages] * abs(since)
        short = shortfall(brought, owed, rows["skipped"], rows["noise"], rows["reports"])
        skips |= short.is_short
        skips &= (skipped < self.longest) & (rows["comparable"] > 0)
        learns = ~skips & (rows["comparable"] > 0) & (done == 1).all(axis=1)
        learned = self._ladder.learn(rows["development"], shares, counts, skipped, rows["reports"])
        rows["development"][learns] = learned[learns]
        rows["noise"][learns] = short.noise[learns]
        rows["last whole"] = aged(np.where(skips[:, None], *counts), 0)
        rows["reports"] += learns
        rows["skipped"] = (skipped + 1) * skips
        return learns, skips, np.where(skips[:, None], short.come, 1)

    def _readings(self, rows: Rows, known: Floats, seen: Floats, moving: Floats) -> Readings:
        absent = np.isnan(rows["counts"])
        begun = since_first(~absent)
        lacking = 1 - np.minimum(seen, 1)
        # Much of a reading's error is shared with the older periods, which cannot correct it.
        square = self._padded_dispersions(rows)[:, SCALED] * (moving * lacking) ** 2
        mostly_known = seen > 0.5
        return Readings(
            known / seen,
            moving / np.minimum(seen, 1),
            square,
            np.where(mostly_known, known / seen, known + lacking * rows["estimates"]),
            begun & ~(absent & (seen >= MISSING_FROM_SHARE)),
            mostly_known,
        )

    def _learn_errors(
        self, rows: Rows, learns: Flags, means: Floats, moving: Floats, seen: Floats
    ) -> None:
        """Learn from the revisions that this report makes to earlier nowcasts."""
        ages, longest = np.minimum(self._ages_now, self.longest), self.longest
        due = (1 - moving[:, :, ages] / (moving[:, :, None, :longest] + 1e-9)).clip(0, 1)
        chance = rows["outstanding"].copy()
        chance[:, SCALED] /= seen[:, None, :longest].clip(0.02, 1)
        due *= self._ages_now <= longest
        errors, outstanding = means[:, :, ages] - rows["means"], rows["outstanding"]
        spread = dispersion.learn(rows["errors"], errors, outstanding, chance, due, rows["reports"])
        owed = (outstanding * due)[:, SMOOTHED]
        sums = growth.learn(rows["growth sums"], rows["past growth"], errors[:, SMOOTHED], owed)
        rows["errors"][learns], rows["growth sums"][learns] = spread[learns], sums[learns]

    def _remember(self, rows: Rows, newest: dict[str, Floats], estimates: Floats) -> None:
        for name, numbers in newest.items():
            rows[name][:, :, 1:] = rows[name][:, :, :-1]
            rows[name][:, :, 0] = numbers
        rows["usually brought"] = progress.learn(
            rows["usually brought"],
            np.where(rows["comparable"][:, None, None] > 0, rows["brought"], np.nan),
            self._brought(rows),
        )
        rows["brought"] = np.nan
        rows["comparable"] = ~np.isnan(rows["counts"][:, : self.longest]).all(axis=1) | (
            rows["reports"] > 0
        )
        rows["counts"] = aged(rows["counts"], np.nan)
        rows["previous"] = np.nan_to_num(rows["counts"]).clip(0)
        rows["estimates"] = aged(estimates, 0)
        rows["estimates"][:, 0] = estimates[:, self.cycle - 1]
        rows["development"] = self._ladder.next_report(rows["development"])

    def _brought(self, rows: Rows) -> Floats:
        changes = np.nan_to_num(rows["counts"]).clip(0) - rows["previous"]
        return progress.grouped(abs(changes[:, : self.longest + 1]))

    def _targets(self, numbers: Floats) -> Floats:
        return np.stack([numbers, numbers, trailing_sums(numbers, self.summed)], axis=1)

    def _padded_dispersions(self, rows: Rows) -> Floats:
        return self._padded(dispersion.dispersions(rows["errors"]), 0)

    def _padded(self, numbers: Floats, settled: float) -> Floats:
        """The open periods' numbers, then `settled` for the rest of the window."""
        padded = np.full((*numbers.shape[:-1], self.window), settled, float)
        padded[..., : self.longest] = numbers[..., : self.longest]
        return padded


def _due_shares(shares: Floats, done: Floats) -> Floats:
    """For each age, the share that should be known when `done` of this period's changes are in."""
    now = np.zeros((len(shares), 1), np.int64)
    whole = known_shares(shares, now)
    return whole - (1 - done) * (whole - known_shares(shares, now + 1))
