"""Write the made-up charging logs of `gridpact run --example depots`."""

from datetime import datetime, timedelta

import numpy as np

from gridpact.files.output import csv_text, write_file
from gridpact.scenario.depots import DEPOTS

MIDNIGHT = datetime.fromisoformat("2025-03-04T00:00+01:00")

# Vehicles, the ranges of their arrival and departure in hours and of their need in kWh, and kW.
FLEETS = {
    "bakery": (12, (12.2, 15), (27, 28.5), (25, 45), 11),
    "buses": (6, (19.5, 23.5), (29, 31), (160, 240), 80),
    "parcels": (24, (16, 19.5), (30, 32), (25, 55), 11),
    "taxis": (14, (24.5, 27.5), (31, 35.5), (30, 55), 22),
}


def log_text(name: str) -> str:
    vehicles, *ranges, power_kw = FLEETS[name]
    random, rows = np.random.default_rng(list(FLEETS).index(name)), []
    for number in range(1, vehicles + 1):
        *hours, need = (random.uniform(*ends) for ends in ranges)
        times = (MIDNIGHT + timedelta(minutes=round(60 * h)) for h in hours)
        stay = (time.isoformat(timespec="minutes") for time in times)
        rows.append((f"{name}-{number:02}", *stay, f"{need:.1f}", power_kw))
    return csv_text(("id", "arrival", "departure", "energy_kwh", "power_kw"), rows)


if __name__ == "__main__":
    for name in FLEETS:
        write_file(DEPOTS.with_name("logs") / f"{name}.csv", log_text(name))
