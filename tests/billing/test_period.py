"""`gridpact statement` on real prices, on bid files, and over many days."""

import json
import shutil
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
import pytest

from benchmarks.nights import scenario
from tests.billing.test_statement import NIGHT, column, columns_of, repriced, rows_of, save, written
from tests.report.pages import number, parse, part, text

# The clocks go back in the night of 25 October 2025, and the market trades quarter hours.
DAYS = ("2025-10-22", "2025-10-23", "2025-10-26")
NAMES = ("m0", "m1", "<b>=m2")
FIRST = datetime.fromisoformat("2025-10-22T00:00+02:00")
QUARTERS = [FIRST + timedelta(minutes=15 * n) for n in range(96 * 7)]
PRICES = np.random.default_rng(1).uniform(-10, 90, len(QUARTERS)).round(2)
PRICE_AT = dict(zip(QUARTERS, PRICES, strict=True))


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    folder = tmp_path_factory.mktemp("week")
    for n, day in enumerate(DAYS):
        night = repriced(NIGHT, f"{day}T12:00")
        given = scenario("sharing", (150_000, 40_000 * (n + 1), 300_000), night, (0, -3, n))
        parties = (replace(p, name=name) for p, name in zip(given.parties, NAMES, strict=True))
        attacks = ["m1:silent@1"] * (n == 1)
        written(folder / "pacts" / day, replace(given, parties=(*parties,)), attacks=attacks)
    save(folder / "real.csv", [("start", "price"), *PRICE_AT.items()])
    return folder


@pytest.fixture
def settled(cli, week):
    def settle(*options, days=DAYS, status=0):
        done = cli("statement", *(week / "pacts" / day for day in days), "--json", *options)
        assert done.returncode == status, done.stderr
        return json.loads(done.stdout) if done.stdout else done.stderr

    return settle


def bids(week, day, stem):
    files = sorted((week / "pacts" / day / "bids").glob(f"{stem}-*"))
    rows = (row for path in files for row in rows_of(path)[1:])
    return {datetime.fromisoformat(row[2]): float(row[3]) / 4 for row in rows}


def bought_table(week, path, day, change=lambda mwh: mwh):
    columns = [bids(week, day, stem) for stem in ("m0", "m1", "b_m2")]
    mwh = change(np.array([list(found.values()) for found in columns]))
    return save(path, [("start", *NAMES), *zip(columns[0], *mwh, strict=True)])


def test_expected_figures_say_so_wherever_they_are_shown(cli, settled, week, tmp_path):
    shown = cli("statement", week / "pacts" / DAYS[0], "--out", tmp_path).stdout
    assert "Expected market" in shown
    assert settled()["prices"] == "expected"
    assert set(columns_of(tmp_path / "statement.csv")["prices"]) == {"expected"}
    assert "Expected market cost" in (tmp_path / "statement.html").read_text()
    real = cli("statement", week / "pacts" / DAYS[0], "--prices", week / "real.csv").stdout
    assert "xpected" not in real


def test_real_prices_change_what_the_market_was_paid_and_no_transfer(settled, week):
    expected, real = settled(days=DAYS[:1]), settled("--prices", week / "real.csv", days=DAYS[:1])
    _, *rows = rows_of(week / "pacts" / DAYS[0] / "schedules.csv")
    plans, hourly = np.array([row[1:] for row in rows], float), PRICES[48:144].reshape(24, 4)
    assert column(real, "market_eur") == pytest.approx(hourly.mean(axis=1) @ plans, abs=1e-4)
    assert column(real, "transfer_eur") == column(expected, "transfer_eur")
    assert column(real, "bill_eur") == pytest.approx(real["tariff_eur_mwh"] @ plans, abs=1e-4)


def test_bids_are_paid_at_the_price_of_each_quarter_hour(settled, week):
    found = settled("--prices", week / "real.csv", "--bought", week / "pacts")
    paid = [
        sum(mwh * PRICE_AT[start] for day in days for start, mwh in bids(week, day, stem).items())
        for stem, days in (("m0", DAYS), ("m1", DAYS[::2]), ("b_m2", DAYS))
    ]
    assert column(found, "market_eur") == pytest.approx(paid, abs=1e-4)
    assert not any(column(found, "strayed"))


def test_tables_and_bid_files_give_the_same_bills_however_they_are_named(settled, week, tmp_path):
    for day in DAYS:
        bought_table(week, tmp_path / f"bought-{day}.csv", day)
    whole = [row for day in DAYS for row in rows_of(tmp_path / f"bought-{day}.csv")[1:]]
    real = "--prices", week / "real.csv"
    expected = settled(*real, "--bought", week / "pacts")
    assert settled(*real, "--bought", tmp_path) == expected
    table = save(tmp_path / "week.csv", [("start", *NAMES), *whole])
    assert settled(*real, "--bought", table) == expected
    files = [word for path in week.glob("pacts/*/bids/*") for word in ("--bought", path)]
    assert settled(*real, *files, *files[:2]) == expected


def test_a_stray_leaves_the_others_their_bills_at_real_prices(settled, week, tmp_path):
    def more(mwh):
        mwh[1, 40:44] += 50
        return mwh

    options = "--prices", week / "real.csv", "--bought"
    kept = settled(*options, bought_table(week, tmp_path / "a.csv", DAYS[0]), days=DAYS[:1])
    # Its 200 MWh more raised the real price by the pact's slope.
    rise = NIGHT.price_at(np.full(24, 200.0))[10] - NIGHT.price[10]
    dearer = PRICES + rise * np.isin(np.arange(len(PRICES)), range(88, 92))
    prices = save(tmp_path / "p.csv", [("start", "price"), *zip(QUARTERS, dearer, strict=True)])
    table = bought_table(week, tmp_path / "b.csv", DAYS[0], more)
    found = settled("--prices", prices, "--bought", table, days=DAYS[:1], status=1)
    assert column(found, "strayed") == [False, True, False]
    assert column(found, "bill_eur")[::2] == pytest.approx(column(kept, "bill_eur")[::2], abs=0.01)
    assert sum(column(found, "transfer_eur")) == pytest.approx(0, abs=1e-6)


def test_a_bid_below_the_real_price_is_pointed_out(settled, week, tmp_path):
    prices = save(tmp_path / "p.csv", [("start", "price"), *((q, 1600) for q in QUARTERS)])
    found = settled("--prices", prices, "--bought", week / "pacts", days=DAYS[:1])
    assert sum("above the limit price" in line for line in found["warnings"]) == 3


def test_a_week_totals_its_days_and_names_those_that_it_lacks(settled, week, tmp_path):
    real = "--prices", week / "real.csv"
    found = settled(*real, "--out", tmp_path, days=DAYS[::-1])
    singly = [settled(*real, days=[day]) for day in DAYS]
    assert [day["members"] for day in found["days"]] == [day["members"] for day in singly]
    for key in ("market_eur", "transfer_eur", "bill_eur", "energy_mwh"):
        each = [[amount or 0 for amount in column(day, key)] for day in singly]
        assert column(found, key) == pytest.approx(np.sum(each, axis=0), abs=1e-6)
    assert found["missing_days"] == ["2025-10-24", "2025-10-25"]
    assert "2025-10-24, 2025-10-25" in found["warnings"][0]

    net = Counter()
    for payer, payee, eur in rows_of(tmp_path / "payments.csv")[1:]:
        assert Decimal(eur).as_tuple().exponent == -2
        net.update({payer: float(eur), payee: -float(eur)})
    assert len(found["payments"]) == 2
    assert [net[name] for name in NAMES] == pytest.approx(column(found, "transfer_eur"), abs=0.01)
    assert len(rows_of(tmp_path / "days.csv")) == 1 + 9

    page = parse((tmp_path / "statement.html").read_text())
    rows = [[text(cell) for cell in row] for row in part(page, "members").find(".//tbody")]
    assert [row[0] for row in rows] == [*NAMES, "Total"]
    assert [number(row[3]) for row in rows] == pytest.approx([*(net[n] for n in NAMES), 0])
    assert text(part(page, "days")).count("No pact is settled") == 2


def test_no_day_is_billed_twice(cli, settled, week, tmp_path):
    first = week / "pacts" / DAYS[0]
    assert cli("audit", first, "--out", tmp_path / "copy").returncode == 0
    assert "the same pact" in settled(tmp_path / "copy", status=2)
    written(tmp_path / "other", scenario("sharing", (9000,), repriced(NIGHT, f"{DAYS[0]}T12:00")))
    assert "would be billed twice" in settled(tmp_path / "other", status=2)


def test_what_the_files_lack_or_disagree_on_is_named(settled, week, tmp_path):
    prices = save(tmp_path / "p.csv", rows_of(week / "real.csv")[:101])
    assert "price for 2025-10-23T01:00:00+02:00" in settled("--prices", prices, status=2)
    assert "Repeat --prices" in settled("--prices", prices, week / "real.csv", status=2)
    folder = shutil.copytree(week / "pacts" / DAYS[0] / "bids", tmp_path / "bids")
    header, first, *rest = rows_of(path := folder / "m1-2025-10-23.csv")
    save(path, [header, [*first[:3], 7777, first[4]], *rest])
    both = "--bought", week / "pacts", "--bought", folder
    assert "m1-2025-10-23.csv: another file gives" in settled(*both, status=2)
    path.unlink()
    assert "Add its bids, m1-2025-10-23.csv" in settled("--bought", folder, status=2)
