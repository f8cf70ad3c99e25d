"""A simulated feed of daily emergency visits, with outbreaks and the faults of real reporting."""

import json
import math
import time
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import product

import numpy as np

from stream_fc.messages.batch import Messages
from stream_fc.plugins.source import Batch, Position, ReadProgress, Source

# Each hospital's size; each syndrome's visits a day, and how much they rise in winter.
HOSPITALS = {"Northgate": 1.6, "Riverside": 1.0, "Lakeview": 0.6}
SYNDROMES = {
    "respiratory": (46, 0.3),
    "gastrointestinal": (24, 0.1),
    "fever": (15, 0.2),
    "injury": (38, -0.12),
}
WEEKDAYS = (1.22, 1.08, 1.0, 0.98, 0.97, 0.85, 0.9)
FIRST_DAY = date(2019, 1, 7)
HISTORY_DAYS = 730
LIVE_DAYS = 1_800

# The live days repeat these events, each time in other series.
SCENARIO_DAYS = 45
OUTBREAK_START, OUTBREAK_DAYS = 4, 18
MISREAD_DAY, DOUBLE_COUNT_DAY, OUTAGE_DAYS = 8, 27, (33, 34)
# The share of a day's visits that is reported after each delay.
DELAYS = (0.45, 0.25, 0.15, 0.08, 0.05, 0.02)

_SERIES = list(product(HOSPITALS, SYNDROMES))


def simulate(days: int) -> Iterator[list[bytes]]:
    """The messages that arrive on each day. The first `HISTORY_DAYS` are uneventful.

    All but the last `SCENARIO_DAYS` of those come in one report, as an archive would.
    """
    random = np.random.default_rng(7)
    due: defaultdict[int, list[bytes]] = defaultdict(list)
    archived = HISTORY_DAYS - SCENARIO_DAYS - 1
    for elapsed in range(days):
        day = FIRST_DAY + timedelta(days=elapsed)
        repetition, scenario_day = divmod(elapsed - HISTORY_DAYS, SCENARIO_DAYS)
        for number, (hospital, syndrome) in enumerate(_SERIES):
            role = (number - 5 * repetition) % len(_SERIES) if repetition >= 0 else None
            mean = _usual(hospital, syndrome, day) * (_outbreak(scenario_day) if role == 4 else 1)
            visits = int(random.poisson(mean * random.gamma(200, 1 / 200)))
            report = {"date": str(day), "hospital": hospital, "syndrome": syndrome}
            counts: list[int | str] = [visits]
            if elapsed > archived:
                counts = random.multinomial(visits, DELAYS).cumsum().tolist()
            if role == 2 and scenario_day in OUTAGE_DAYS:
                continue
            if role == 1 and scenario_day == DOUBLE_COUNT_DAY:
                counts[1:3] = [2 * visits] * 2
            elif role == 7 and scenario_day == MISREAD_DAY:
                counts[0] = "see notes"
            for delay, count in enumerate(counts):
                reported = FIRST_DAY + timedelta(max(elapsed + delay, archived))
                message = {**report, "visits": count, "reported": str(reported)}
                due[elapsed + delay].append(json.dumps(message).encode())
        yield due.pop(elapsed)


def _usual(hospital: str, syndrome: str, day: date) -> float:
    visits, winter = SYNDROMES[syndrome]
    season = math.exp(winter * math.cos(2 * math.pi * (day.timetuple().tm_yday - 15) / 365.25))
    return HOSPITALS[hospital] * visits * season * WEEKDAYS[day.weekday()]


def _outbreak(scenario_day: int) -> float:
    progress = (scenario_day - OUTBREAK_START) / OUTBREAK_DAYS
    return 1 + 1.3 * math.sin(math.pi * progress) if 0 < progress < 1 else 1


class HospitalFeed(Source):
    """Hands over the history at once, then `speed` days a second for `LIVE_DAYS`."""

    def __init__(self, speed: float) -> None:
        self._pause = 1 / speed
        self.seek(0, None)

    def seek(self, partition: int, position: Position | None) -> None:
        self._day: int = position["day"] if position else 0
        self._days = simulate(HISTORY_DAYS + LIVE_DAYS)
        self._offset = sum(len(next(self._days)) for _ in range(self._day))
        self._due = time.monotonic()

    def poll(self, timeout: float, limit: int) -> list[Batch]:
        ended = self._day >= HISTORY_DAYS + LIVE_DAYS
        wait = math.inf if ended else max(self._due - time.monotonic(), 0)
        time.sleep(min(wait, timeout))
        if wait > timeout:
            return []
        days = max(HISTORY_DAYS - self._day, 1)
        payloads = [message for _ in range(days) for message in next(self._days)]
        offsets = range(self._offset, self._offset + len(payloads))
        self._day, self._offset = self._day + days, offsets.stop
        self._due = time.monotonic() + self._pause
        return [Batch(0, Messages("simulated feed", offsets, payloads), {"day": self._day})]

    def standing(self, partition: int) -> ReadProgress:
        return ReadProgress(lag=0)
