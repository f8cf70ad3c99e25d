"""Writes late_reports.csv: simulated daily admissions, as each day's report gave them.

Cases take about four days to be reported, and few are entered at weekends. Influenza is rising at
the end, though its latest counts as reported fall. Norovirus is steady.
"""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

FIRST, DAYS, LONGEST = date(2024, 10, 7), 122, 14

rng = np.random.default_rng(3)
day = np.arange(DAYS)
means = {"influenza": 30 + 75 * np.exp((day - DAYS) / 5), "norovirus": np.full(DAYS, 12.0)}

rows = []
for disease, mean in means.items():
    for admitted, cases in enumerate(rng.poisson(mean).tolist()):
        entered = admitted + rng.negative_binomial(2, 0.4, cases)
        waits = (entered % 7 >= 5) & (rng.random(cases) < 0.8)
        entered = np.minimum(entered + waits * (7 - entered % 7), admitted + LONGEST)
        rows += [
            (
                FIRST + timedelta(reported),
                FIRST + timedelta(admitted),
                disease,
                (entered <= reported).sum(),
            )
            for reported in sorted({admitted, *entered.tolist()})
            if reported < DAYS
        ]
table = pl.DataFrame(sorted(rows), ["reported", "date", "disease", "admissions"], orient="row")
table.write_csv(Path(__file__).with_suffix(".csv"))
