"""Write made-up prices and four charging logs for docs/guides/week.md into the current folder."""

import csv
import math
import random
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

MADRID = ZoneInfo("Europe/Madrid")
# Each fleet's vehicles, usual hour of arrival, and hours of stay.
FLEETS = {"north": (60, 18, 13), "city": (40, 20, 11), "south": (80, 19, 12), "depot": (20, 17, 12)}
draw = random.Random(1)


def write(name: str, rows: list[tuple[object, ...]]) -> None:
    with Path(name).open("x", newline="") as file:
        csv.writer(file).writerows(rows)


prices: list[tuple[object, ...]] = [("start", "price_eur_mwh")]
for hour in range(24 * 21):
    start = (datetime(2025, 3, 14, 23, tzinfo=UTC) + timedelta(hours=hour)).astimezone(MADRID)
    peaks = 25 * math.cos((start.hour - 8.5) * math.pi / 6)
    prices.append((start.isoformat(), round(70 + peaks + draw.gauss(0, 6), 2)))
write("prices.csv", prices)

for name, (vehicles, arrival_hour, stay_hours) in FLEETS.items():
    sessions: list[tuple[object, ...]] = [("arrival", "departure", "energy_kwh", "max_power_kw")]
    for day in range(3, 25):
        for _ in range(vehicles):
            arrival = datetime(2025, 3, day, arrival_hour) + timedelta(hours=draw.uniform(-2, 2))
            departure = arrival + timedelta(hours=stay_hours + draw.uniform(-1, 1))
            sessions.append((f"{arrival:%F %R}", f"{departure:%F %R}", draw.randint(8, 32), 11))
    write(f"{name}.csv", sessions)
