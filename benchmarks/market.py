"""What a fit costs on OMIE's real step curves, and how fast curves and prices are read.

Set GRIDPACT_DATA to the folder of public data. Prints the tables of docs/results/market.md.
"""

import csv
import os
import random
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from measure import print_table, run_gridpact, run_python

from gridpact.fleet.sample import sample_fleet
from gridpact.market.gather import DEFAULT_UP_TO_MW
from gridpact.market.load import Market, load_market
from gridpact.market.prices import read_prices
from gridpact.model.impact import PriceImpact, nights
from gridpact.model.types import Floats
from gridpact.simulation.baselines import optimum

FLEETS = {"3 fleets": (150_000, 150_000, 450_000), "10 fleets": (150_000,) * 10}
RANGES_MW = (1500.0, 3000.0, DEFAULT_UP_TO_MW, 12_000.0)
PRICES = (
    "omie/prices-2023-04-to-2025-03.zip",
    "prices/epf_PJM.csv",
    "prices/caiso_np15_lmp_19_20.csv",
)
READ_PRICES = """
import time
from gridpact.market.prices import read_prices
read_prices([pathlib.Path(sys.argv[1])])
print(time.process_time())
"""


def paid_eur(real: Market, night: PriceImpact, total_mwh: Floats) -> float:
    first, hours = (
        real.impact.horizon.starts.index(night.horizon.starts[0]),
        night.horizon.slot_hours,
    )
    return sum(
        mwh * real.curves[first + t].price_at(mwh / hours) for t, mwh in enumerate(total_mwh)
    )


def mean_bill(real: Market, sizes: Sequence[int]) -> float:
    """What a night's joint optimum, planned on the fit, pays on the real curves."""
    paid = []
    for night in nights(real.impact):
        fleets = [sample_fleet(night.horizon, size, seed) for seed, size in enumerate(sizes, 1)]
        paid.append(paid_eur(real, night, optimum(night, fleets).sum(axis=0)))
    return float(np.mean(paid))


def range_table(fit: Callable[[float], Market]) -> None:
    rows = []
    for up_to_mw in RANGES_MW:
        market = fit(up_to_mw)
        assert market.fit_error
        errors = market.fit_error.median_eur_mwh, market.fit_error.max_eur_mwh
        paid = (mean_bill(market, s) for s in FLEETS.values())
        rows.append(
            [f"{up_to_mw:,.0f}", *(f"{e:.2f}" for e in errors), *(f"{p:,.0f}" for p in paid)]
        )
    header = ["`--up-to-mw`", "Median fit error", "Worst fit error"]
    print_table([*header, *(f"Bill of {name}, EUR" for name in FLEETS)], rows)


def write_day(path: Path, megabytes: float) -> None:
    """A day of 96 periods with random bids, in the layout of late 2025."""
    rng = random.Random(0)
    with path.open("w", encoding="latin-1", newline="\r\n") as file:
        file.write("Periodo;Fecha;Pais;Unidad;Tipo Oferta;Potencia Compra/Venta;")
        file.write("Precio Compra/Venta;Ofertada (O)/Casada (C);Tipología de Oferta;\n")
        for period in range(96):
            label = f"H{period // 4 + 1}Q{period % 4 + 1};26/11/2025;MI;;"
            while file.tell() < (period + 1) / 96 * megabytes * 1e6:
                for side in "CV" * 10:
                    price = rng.uniform(-10, 200)
                    step = f"{label}{side};{rng.uniform(1, 300):.1f};{price:.2f}".replace(".", ",")
                    matched = (price < 80) == (side == "V")
                    file.writelines(f"{step};{state};S;\n" for state in "OC"[: 1 + matched])
        file.write(";;;;;;;;;\n")


def plain_read(path: Path) -> list[tuple[float, ...]]:
    """The baseline: split the rows and convert their two numbers, with no checks and no fit."""
    with path.open(encoding="latin-1", newline="") as file:
        rows = list(csv.reader(file, delimiter=";"))[1:-1]
    return [tuple(float(c.replace(".", "").replace(",", ".")) for c in row[5:7]) for row in rows]


def speed_table(scratch: Path) -> None:
    rows = []
    for megabytes in (2, 20, 80):
        path = scratch / "curva_pbc_20251126.1"
        write_day(path, megabytes)
        done = run_gridpact("market", path, "-o", scratch / "table.csv")
        began = time.perf_counter()
        count = len(plain_read(path))
        plain = time.perf_counter() - began
        figures = f"{done.seconds:.2f}", f"{done.megabytes:.0f}", f"{plain:.2f}"
        rows.append([f"{megabytes} MB", f"{count:,}", *figures])
    print_table(["File", "Rows", "Whole command, s", "Peak MB", "Plain `csv` read, s"], rows)


def plain_rows(path: Path) -> int:
    """The baseline: unpack and split the rows, with no times, numbers or checks."""
    if not zipfile.is_zipfile(path):
        return len(list(csv.reader(path.read_text().splitlines())))
    with zipfile.ZipFile(path) as archive:
        texts = [archive.read(name).decode("latin-1") for name in archive.namelist()]
    return sum(len(list(csv.reader(text.splitlines(), delimiter=";"))) for text in texts)


def prices_table(data: Path) -> None:
    rows = []
    for name in PRICES:
        began = time.process_time()
        count = len(read_prices([data / name]))
        read = time.process_time()
        plain_rows(data / name)
        seconds = read - began, time.process_time() - read
        rows.append([f"`{name}`", f"{count:,}", *(f"{s:.2f}" for s in seconds)])
    print_table(["File", "Periods", "Read and checked, CPU s", "Plain `csv` split, CPU s"], rows)


def million_table(scratch: Path) -> None:
    """A million quarter hours in three layouts."""
    zone, rng = ZoneInfo("Europe/Madrid"), random.Random(0)
    times = [datetime.fromtimestamp(852_073_200 + 900 * n, zone) for n in range(1_000_001)]
    layouts = {
        "Times with offsets": ("start,price\n", "{0},{2}\n"),
        "ENTSO-E's CSV": ("MTU (CET),Day-ahead Price\n", "{0:%d.%m.%Y %R} - {1:%d.%m.%Y %R},{2}\n"),
        "JSON lines": ("", '{{"start": "{0}", "price": {2}}}\n'),
    }
    rows, path = [], scratch / "million"
    for name, (header, form) in layouts.items():
        lines = (form.format(*edges, rng.randrange(20_000) / 100) for edges in pairwise(times))
        path.write_text(header + "".join(lines))
        done = run_python(READ_PRICES, path)
        rows.append([name, f"{float(done.output):.1f}", f"{done.megabytes:.0f}"])
    print_table(["A million prices", "CPU s", "Peak MB"], rows)


def main() -> None:
    if not os.environ.get("GRIDPACT_DATA"):
        sys.exit("Set GRIDPACT_DATA to the folder of public data.")
    omie = Path(os.environ["GRIDPACT_DATA"]) / "omie"
    files = sorted((omie / "curves").glob("curva_pbc_202503*"))

    def fit(up_to_mw: float) -> Market:
        return load_market(files, prices=[omie / "prices"], up_to_mw=up_to_mw)

    with tempfile.TemporaryDirectory() as scratch:
        range_table(fit)
        speed_table(Path(scratch))
        million_table(Path(scratch))
    prices_table(omie.parent)


if __name__ == "__main__":
    main()
