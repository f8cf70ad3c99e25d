"""How much the loop takes at once, and how long it waits after a failure."""

import random
import time

from stream_fc.runtime.observer import Commit

# Batches are sized to take about this long, so that a dear model still commits and stops soon.
_STEP_SECONDS = 2.0
_FIRST_BATCH, _MIN_BATCH, _GROWTH = 5_000, 100, 4
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 10.0


class BatchSize:
    def __init__(self, most: int) -> None:
        self._most = most
        self.limit = min(_FIRST_BATCH, most)

    def learn(self, commit: Commit) -> None:
        slow = commit.batch_seconds > _STEP_SECONDS
        if commit.messages >= self.limit or (slow and commit.messages):
            change = min(_GROWTH, _STEP_SECONDS / max(commit.batch_seconds, 1e-6))
            self.limit = min(max(round(commit.messages * change), _MIN_BATCH), self._most)


class BackOff:
    """Pauses that double while failures keep coming, jittered so that workers fall out of step."""

    def __init__(self) -> None:
        self._pause = self._calm_at = 0.0

    def reset(self) -> None:
        """Work has gone through, so the next failure is a new one."""
        self._calm_at = 0.0

    def next_pause(self) -> float:
        calm = time.monotonic() > self._calm_at
        self._pause = _FIRST_PAUSE if calm else min(2 * self._pause, _LONGEST_PAUSE)
        self._calm_at = time.monotonic() + 6 * _LONGEST_PAUSE
        return self._pause * random.uniform(0.8, 1.0)
