"""`gridpact statement`, and the bills that `run` gives."""

import csv
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from benchmarks.nights import all_nights, in_quarters, scenario
from gridpact.billing.statement import member_line
from gridpact.model.horizon import make_horizon
from gridpact.model.impact import PriceImpact
from gridpact.report import folder
from gridpact.simulation.run import run
from tests.billing import formulas
from tests.pacts import PROTOCOLS

FLEETS = (150_000, 40_000, 300_000)
NIGHT = all_nights()[3]


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def columns_of(path):
    return {title: cells for title, *cells in zip(*rows_of(path), strict=True)}


def save(path, rows, encoding="utf-8", **dialect):
    with path.open("w", newline="", encoding=encoding) as file:
        csv.writer(file, **dialect).writerows(rows)
    return path


def written(out, given, **options):
    done = run(given, off_chain=True, **options)
    folder.write_run(out, done)
    return done


def repriced(night, start, minutes=60):
    zone = ZoneInfo("Europe/Madrid")
    return replace(night, horizon=make_horizon(datetime.fromisoformat(start), 24, minutes, zone))


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    out = tmp_path_factory.mktemp("day")
    return out, written(out, scenario("sharing", FLEETS, shifts=(0, -3, 1)))


@pytest.fixture
def settled(cli):
    def settle(archive, *options, status=0):
        done = cli("statement", archive, "--json", *options)
        assert done.returncode == status, done.stderr
        return json.loads(done.stdout)

    return settle


def column(document, key):
    return [member[key] for member in document["members"]]


FLAT = {"slope": np.zeros(24), "curvature": np.zeros(24)}
EDGES = {
    "usual": (NIGHT, FLEETS, {}, ()),
    "zero prices": (replace(NIGHT, price=np.zeros(24)), FLEETS, {}, ()),
    "negative prices": (replace(NIGHT, price=NIGHT.price - 150), FLEETS, {}, ()),
    "flat prices": (replace(NIGHT, **FLAT), FLEETS, {}, ()),
    "all free": (PriceImpact(NIGHT.horizon, np.zeros(24), **FLAT), FLEETS, {}, ()),
    "ejected": (NIGHT, FLEETS, {}, ["m1:silent@1"]),
    "one left": (NIGHT, FLEETS[:2], {}, ["m1:silent@1"]),
    "not converged": (NIGHT, FLEETS, {"round_limit": 2}, ()),
}


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("case", EDGES)
def test_a_run_and_its_archive_give_the_formulas_bills(settled, tmp_path, protocol, case):
    night, fleets, pact, attacks = EDGES[case]
    done = written(tmp_path, scenario(protocol, fleets, night, **pact), attacks=attacks)
    document, active = done.to_json(), done.active
    plans = np.array(column(document, "schedule_mwh"))[active]
    assert not plans.sum(axis=0).all()  # nobody buys at noon
    rates = formulas.tariff(night, plans.sum(axis=0))
    assert document["tariff_eur_mwh"] == pytest.approx(rates, abs=1e-5)
    cost, transfer, bill, alone = (
        np.array(column(document, f"{key}_eur")) for key in ("cost", "transfer", "bill", "alone")
    )
    assert bill[active] == pytest.approx(plans @ rates, abs=0.01)
    assert bill == pytest.approx(cost + transfer, abs=0.01)
    assert alone[active].sum() == pytest.approx(document["cost_eur"]["independent"])
    assert document["cost_eur"]["optimum"] <= document["cost_eur"]["equilibrium"] + 0.01
    assert not np.delete(transfer, active).any()
    assert transfer.any() == (case not in ("flat prices", "all free", "one left"))

    table = columns_of(tmp_path / "statement.csv")
    assert sum(map(Decimal, table["transfer_eur"])) == 0
    assert list(map(float, table["bill_eur"])) == bill.tolist()
    assert list(map(float, table["alone_eur"])) == alone.tolist()
    for options in ((), ("--bought", tmp_path / "schedules.csv")):
        found = settled(tmp_path, *options)
        assert column(found, "transfer_eur") == transfer.tolist()
        assert column(found, "bill_eur") == [b if m in active else None for m, b in enumerate(bill)]
        assert any("not converge" in line for line in found["warnings"]) == bool(pact)


def test_a_member_and_an_auditor_write_the_same_bills_as_the_run(cli, tmp_path):
    done = written(tmp_path / "run", scenario("sharing", FLEETS), attacks=["m1:silent@1"])
    expected = columns_of(tmp_path / "run" / "statement.csv")
    assert cli("audit", tmp_path / "run", "--out", tmp_path / "audit").returncode == 0
    public = columns_of(tmp_path / "audit" / "statement.csv")
    assert public["bill_eur"] == [expected["bill_eur"][0], "", expected["bill_eur"][2]]
    assert (public["transfer_eur"], public["alone_eur"]) == (expected["transfer_eur"], [""] * 3)
    for member in (0, 1):
        own = member, done.scenario.fleets[member], done.schedules_mwh[member]
        folder.write_member(tmp_path, done.audit, *own, done.scenario.bids)
        table, line = columns_of(tmp_path / "statement.csv"), member_line(done.audit.ledger, *own)
        assert float(table["bill_eur"][member]) == line.bill_eur
        assert line.bill_eur == pytest.approx(float(expected["bill_eur"][member]), abs=0.01)
        assert table["transfer_eur"] == expected["transfer_eur"]
        assert [bool(cell) for cell in table["alone_eur"]] == [m == member for m in range(3)]


def test_a_members_bids_are_written_whatever_else_fails(day, tmp_path, monkeypatch):
    done = day[1]
    monkeypatch.setattr(folder, "member_statement", lambda *_: 1 / 0)
    own = 0, done.scenario.fleets[0], done.schedules_mwh[0], done.scenario.bids
    with pytest.raises(ZeroDivisionError):
        folder.write_member(tmp_path, done.audit, *own)
    assert len(list((tmp_path / "bids").iterdir())) == 2


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_released_archive_gets_its_bills(settled, protocol):
    found = settled(Path(__file__).parents[1] / "released" / "1" / f"{protocol}.json")
    assert sum(column(found, "transfer_eur")) == pytest.approx(0, abs=1e-9)
    assert all(m["bill_eur"] > 0 for m in found["members"] if m["status"] == "active")


def test_a_stray_is_named_and_pays_the_whole_harm(cli, settled, day, tmp_path):
    out, done = day
    header, *rows = rows_of(out / "schedules.csv")
    hasty = done.scenario.fleets[1].earliest_mwh
    rows = [[start, a, b, c] for (start, a, _, c), b in zip(rows, hasty, strict=True)]
    options = "--bought", save(tmp_path / "bought.csv", [header, *rows])
    before, after = settled(out), settled(out, *options, "-o", tmp_path / "bills.csv", status=1)
    total = done.schedules_mwh[[0, 2]].sum(axis=0) + hasty
    harm = NIGHT.cost_eur(total) - done.cost_eur["coordinated"]
    rise = np.subtract(column(after, "bill_eur"), column(before, "bill_eur"))
    assert rise == pytest.approx([0, harm, 0], abs=0.01)
    assert column(after, "strayed") == [False, True, False]
    table = columns_of(tmp_path / "bills.csv")
    assert sum(map(Decimal, table["transfer_eur"])) == 0
    assert table["strayed"] == ["false", "true", "false"]
    assert "m1 strayed: it bought" in cli("statement", out, *options).stdout


@pytest.mark.parametrize(
    ("night", "tick_mw"),
    [
        (NIGHT, 0.1),
        (NIGHT, 5),
        (repriced(NIGHT, "2025-09-30T12:00"), 0.1),  # hours give way to quarters at midnight
        (repriced(in_quarters(NIGHT), "2025-11-04T12:00", 15), 0.1),
    ],
)
def test_who_buys_its_bids_has_not_strayed(settled, tmp_path, night, tick_mw):
    given = scenario("sharing", (150_000, 700, 3), night)
    done = written(
        tmp_path, replace(given, bids=given.bids.model_copy(update={"tick_mw": tick_mw}))
    )
    starts, columns = night.horizon.starts, []
    for name in done.audit.ledger.terms.names:
        bids = [row for path in tmp_path.glob(f"bids/{name}-*") for row in rows_of(path)[1:]]
        powers = [[] for _ in starts]
        for _, _, start, power, _ in bids:
            slot = np.searchsorted(starts, datetime.fromisoformat(start), "right") - 1
            powers[slot].append(float(power))
        columns.append([np.mean(mw) * night.horizon.slot_hours for mw in powers])
    table = save(
        tmp_path / "b.csv", [("start", "m0", "m1", "m2"), *zip(starts, *columns, strict=True)]
    )
    found = settled(tmp_path, "--bought", table, "--tick-mw", tick_mw)
    assert sum(column(found, "bill_eur")) == pytest.approx(night.cost_eur(np.sum(columns, axis=0)))
    settled(tmp_path, "--bought", table, "--tick-mw", tick_mw / 100, status=1)


def test_slots_that_no_bid_can_meet_are_pointed_out(settled, tmp_path):
    written(tmp_path, scenario("sharing", FLEETS[:1], in_quarters(NIGHT)))
    header, *rows = rows_of(tmp_path / "schedules.csv")
    table = save(tmp_path / "b.csv", [header, *([start, 1] for start, _ in rows)])
    assert "cut through" in settled(tmp_path, "--bought", table, status=1)["warnings"][0]


@pytest.mark.parametrize(("version", "times", "warned"), [(2, 9, 0), (2, 11, 1), (3, 11, 0)])
def test_an_overstated_size_is_pointed_out_where_it_pays(settled, tmp_path, version, times, warned):
    given = scenario("sharing", FLEETS, version=version)
    liar = replace(given.parties[1], energy_wh=times * given.parties[1].energy_wh)
    written(tmp_path, replace(given, parties=(given.parties[0], liar)))
    found = [line.partition(" is ")[0] for line in settled(tmp_path)["warnings"]]
    assert found == ["the declared energy of 'm1'"] * warned


def retimed(change):
    return lambda head, rows: [head, *([change(datetime.fromisoformat(t)), *x] for t, *x in rows)]


SAME = {
    "shuffled": lambda head, rows: [row[::-1] for row in (head, *rows[::-1])],
    "titled": lambda head, rows: [["Purchases"], [], ["Start", "M0 (MWh)", " m1", "M-2"], *rows],
    "with a note": lambda head, rows: [[*head, "note"], *([*row, "ok"] for row in rows)],
    "commas": lambda head, rows: [head, *([cell.replace(".", ",") for cell in r] for r in rows)],
    "in UTC": retimed(lambda start: start.astimezone(UTC)),
    "zone in the header": lambda head, rows: retimed(
        lambda start: f"{start.astimezone(UTC):%F %R}"
    )(["Time (UTC)", *head[1:]], rows),
    "ends": lambda head, rows: retimed(lambda start: start + timedelta(hours=1))(
        ["Period end", *head[1:]], rows
    ),
    "kWh": lambda head, rows: [
        [head[0], *(f"{name} (kWh)" for name in head[1:])],
        *([start, *(1000 * Decimal(mwh) for mwh in row)] for start, *row in rows),
    ],
    "quarters in MW": lambda head, rows: [
        [head[0], *(f"{name}_mw" for name in head[1:])],
        *(
            [datetime.fromisoformat(start) + timedelta(minutes=minutes), *row]
            for start, *row in rows
            for minutes in range(0, 60, 15)
        ),
    ],
    "with another day": lambda head, rows: [head, *rows, ["2025-03-09T12:00+01:00", 5, "", "?"]],
    "local clock": retimed(lambda start: f"{start:%d.%m.%Y %H:%M}"),
}


@pytest.mark.parametrize("form", SAME)
def test_a_table_saved_another_way_gives_the_same_bills(settled, day, tmp_path, form):
    header, *rows = rows_of(day[0] / "schedules.csv")
    table = save(tmp_path / "b.csv", SAME[form](header, rows), "utf-16", delimiter=";")
    assert settled(day[0], "--bought", table) == settled(day[0])


def with_cell(text):
    return lambda head, rows: [head, *rows[:2], [*rows[2][:2], text, 0], *rows[3:]]


BAD = {
    "no column for member 'm2'": lambda head, rows: [row[:3] for row in (head, *rows)],
    "no column for member 'm0'": lambda head, rows: [["start", "m0 (EUR)", *head[2:]], *rows],
    "no column 'start'": lambda head, rows: [row[1:] for row in (head, *rows)],
    "two columns are named": lambda head, rows: [[*head, "M1"], *([*row, 5] for row in rows)],
    "no row for the slot from 2025-03-04T12:00": lambda head, rows: [head, *rows[1:]],
    "no row for the slot from 2025-03-05T00:00": lambda head, rows: [head, *rows[:12], *rows[13:]],
    "no row for the slot from 2025-03-05T11:00": lambda head, rows: [head, *rows[:-1]],
    "repeats row 2": lambda head, rows: [head, *rows, rows[0]],
    "T12:15:00+01:00 starts none": retimed(lambda start: start.replace(minute=15)),
    "with UTC offsets if they are on another clock": retimed(
        lambda start: start.astimezone(UTC).replace(tzinfo=None)
    ),
    "column 'm1': has no amount for the slot from 2025-03-04T14:00": with_cell(""),
    "row 4, column 'm1': -3 is out of range": with_cell("-3"),
    "1e+300 is out of range": with_cell("1e300"),
    "not a finite number": with_cell("lots"),
}


@pytest.mark.parametrize("problem", BAD)
def test_a_bad_table_gets_one_message_that_names_the_place(cli, day, tmp_path, problem):
    header, *rows = rows_of(day[0] / "schedules.csv")
    done = cli(
        "statement", day[0], "--bought", save(tmp_path / "b.csv", BAD[problem](header, rows))
    )
    assert (done.returncode, done.stdout) == (2, "")
    assert "b.csv" in done.stderr
    assert problem in done.stderr


def test_a_doubt_about_a_tables_times_reaches_the_statement(settled, day, tmp_path):
    header, *rows = rows_of(day[0] / "schedules.csv")
    first, bought = datetime.fromisoformat(rows[0][0]), {row[0]: row[1:] for row in rows}
    starts = [first.replace(hour=0) + timedelta(hours=n) for n in range(48)]
    nothing, eastern = [0] * len(header[1:]), timezone(first.utcoffset() + timedelta(hours=1))
    days = [[s.astimezone(eastern), *bought.get(s.isoformat(), nothing)] for s in starts]
    table = save(tmp_path / "b.csv", [["time", *header[1:]], *days])
    assert "may be the ends" in str(settled(day[0], "--bought", table)["warnings"])


def test_the_repeated_hour_is_told_by_its_offset_or_its_order(cli, settled, tmp_path):
    written(tmp_path, scenario("sharing", FLEETS, repriced(NIGHT, "2024-10-26T12:00")))
    settled(tmp_path, "--bought", tmp_path / "schedules.csv")
    header, *rows = rows_of(tmp_path / "schedules.csv")
    table = save(tmp_path / "b.csv", SAME["local clock"](header, rows))
    assert settled(tmp_path, "--bought", table) == settled(tmp_path)
    table = save(tmp_path / "b.csv", SAME["local clock"](header, rows[:14] + rows[15:]))
    assert "no row for the slot from" in cli("statement", tmp_path, "--bought", table).stderr


def test_awkward_names_find_their_own_columns(cli, settled, tmp_path):
    names = ["start", "=1+1", "North", "north", "e\u0301 ", "\x1b[2J", "+++", "a,b", "0"]
    given = scenario("sharing", [10_000 * (1 + n) for n in range(len(names))])
    parties = (replace(party, name=name) for party, name in zip(given.parties, names, strict=True))
    written(tmp_path, replace(given, parties=tuple(parties)))
    assert settled(tmp_path, "--bought", tmp_path / "schedules.csv") == settled(tmp_path)
    assert columns_of(tmp_path / "statement.csv")["member"][1] == "'=1+1"
    assert "\x1b" not in cli("statement", tmp_path).stdout


def test_no_input_is_overwritten(cli, day):
    table = day[0] / "schedules.csv"
    for output in (table, day[0] / "pact.json"):
        done = cli("statement", day[0], "--bought", table, "-o", output)
        assert (done.returncode, "is also an input" in done.stderr) == (2, True)
