"""Prints a simulated shop's metrics as JSON Lines, a line for each service and minute.

    python configs/service_metrics.py 2025-06-02 2025-06-16T14:00

Both services have a daily cycle, and search is indexed every night. Search is overloaded on
12 June, and checkout fails on 16 June.
"""

import json
import math
import random
import sys
from datetime import datetime, timedelta

MINUTE = timedelta(minutes=1)
USUAL_REQUESTS = {"checkout": 120, "search": 900}
# The service, the first minute, the minute after the last, and the factor on its requests.
INCIDENTS = [
    ("search", "2025-06-12T09:20", "2025-06-12T11:00", 1.8),
    ("checkout", "2025-06-16T14:05", "2025-06-16T14:45", 0.1),
]


def requests(service: str, time: datetime) -> int:
    hour = time.hour + time.minute / 60
    mean = USUAL_REQUESTS[service] * (1 - 0.5 * math.cos(2 * math.pi * (hour - 3) / 24))
    if service == "search" and 2 <= hour < 2.25:
        mean += 600
    for name, start, end, factor in INCIDENTS:
        if name == service and start <= f"{time:%Y-%m-%dT%H:%M}" < end:
            mean *= factor
    # Seeded by the minute, so that any span prints the same values.
    noise = random.Random(f"{service} {time}").gauss(0, math.sqrt(1.5 * mean))
    return max(0, round(mean + noise))


if __name__ == "__main__":
    start, end = map(datetime.fromisoformat, sys.argv[1:])
    for time in (start + n * MINUTE for n in range((end - start) // MINUTE)):
        for service in USUAL_REQUESTS:
            row = {"time": f"{time:%Y-%m-%dT%H:%M}:00Z", "service": service}
            print(json.dumps(row | {"requests": requests(service, time)}))
