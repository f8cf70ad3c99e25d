"""How much the loop takes at once, and how long it waits after a failure."""

import random
import time

from stream_fc.runtime.observer import Commit

# Batches are sized to take about this long, so that a slow model still commits and stops soon.
_STEP_SECONDS = 2.0
_FIRST_BATCH, _MIN_BATCH, _GROWTH = 5_000, 100, 4
FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 10.0


class BatchSize:
    def __init__(self, max_size: int) -> None:
        self._max_size = max_size
        self.limit = min(_FIRST_BATCH, max_size)

    def adjust(self, commit: Commit) -> None:
        slow = commit.batch_seconds > _STEP_SECONDS
        if commit.messages >= self.limit or (slow and commit.messages):
            change = min(_GROWTH, _STEP_SECONDS / max(commit.batch_seconds, 1e-6))
            self.limit = min(max(round(commit.messages * change), _MIN_BATCH), self._max_size)


class BackOff:
    """The loop's pauses, which start short again after a success or a quiet minute."""

    def __init__(self) -> None:
        self._failures, self._reset_at = 0, 0.0

    def reset(self) -> None:
        """Call it after a success, so that the next failure starts with a short pause."""
        self._reset_at = 0.0

    def next_pause(self) -> float:
        self._failures = 0 if time.monotonic() > self._reset_at else self._failures + 1
        self._reset_at = time.monotonic() + 6 * _LONGEST_PAUSE
        return pause_after(self._failures, _LONGEST_PAUSE)


def pause_after(earlier_failures: int, longest: float) -> float:
    """It doubles while failures keep coming, with jitter to spread out the workers."""
    return min(FIRST_PAUSE * 2.0 ** min(earlier_failures, 16), longest) * random.uniform(0.8, 1)
