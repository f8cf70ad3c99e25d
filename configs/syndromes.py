"""Writes syndromes.csv: simulated daily visits, with an outbreak in the last two weeks."""

from pathlib import Path

import holidays
import numpy as np
import polars as pl

rng = np.random.default_rng(7)
days = pl.date_range(pl.date(2023, 1, 2), pl.date(2025, 3, 16), eager=True)
day = np.arange(len(days))
holiday = days.is_in(list(holidays.country_holidays("GB", "ENG", range(2023, 2026)))).to_numpy()
winter = np.cos(2 * np.pi * day / 365.25)

emergency = np.array([1.2, 1, 1, 0.95, 0.95, 1.1, 1.15])[day % 7] * np.where(holiday, 1.4, 1)
surgery = np.array([1.3, 1.1, 1, 1, 1, 0, 0])[day % 7] * ~holiday
means = {
    ("emergency", "gastrointestinal"): 18 * emergency * np.exp(0.1 * winter),
    ("surgery", "respiratory"): 60 * surgery * np.exp(0.5 * winter),
}
means["emergency", "gastrointestinal"][-13:-4] += [6, 16, 28, 34, 27, 19, 12, 6, 3]

tables = [
    pl.DataFrame({"date": days, "service": service, "syndrome": syndrome}).with_columns(
        visits=rng.poisson(rng.gamma(2 * mean, 0.5))
    )
    for (service, syndrome), mean in means.items()
]
pl.concat(tables).sort("date", maintain_order=True).write_csv(Path(__file__).with_suffix(".csv"))
