"""Tables in the forms that users bring, each against its clean twin."""

import json
import re
from collections import Counter
from dataclasses import astuple
from datetime import date

import numpy as np
import pytest

from benchmarks.references.pools import edit
from gridpact.errors import InputError
from gridpact.prosumers import read_pool
from tests.market.exports import MADRID, entsoe_xml, lines, true_prices, write

DAY = "2025-03-05"


def rewrite(small, name, pattern, new):
    path = small.parent / name
    text, count = re.subn(pattern, new, path.read_text(), flags=re.MULTILINE)
    assert count
    path.write_text(text)


def assert_same(pool, clean):
    np.testing.assert_equal(astuple(pool.homes), astuple(clean.homes))
    np.testing.assert_equal(astuple(pool.prices), astuple(clean.prices))


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("Date,Time", rf"{DAY},\1:00"),
        ("time,date", r"\1:00,05/03/2025"),
        ("start_date,start_time", r"03/05/2025,\1:00:00"),
        ("start,time", rf"{DAY}T00:00:00,\1:00"),
        ("date,hour", rf"{DAY},\1:00"),
        ("day,hour", rf"{DAY},\1"),
        ("date,hour_ending", lambda match: f"{DAY},{int(match[1]) + 1}"),
        ("date,hour_ending", lambda match: f"{DAY},{int(match[1]) + 1}:00"),
        ("date,time", lambda match: f"{DAY},{int(match[1]) + 1:02}:00"),
        ("date,time", lambda match: f"{DAY},{match[1]}:00-{int(match[1]) + 1:02}:00"),
        ("Fecha,Hora", r"05/03/2025,\1h00"),
    ],
)
def test_a_date_and_a_time_may_be_in_two_columns(small, titles, cells):
    clean = read_pool(small)
    for name in ("load.csv", "solar.csv", "prices.csv"):
        rewrite(small, name, "start", titles)
        rewrite(small, name, rf"{DAY}T(\d\d):00:00\+01:00", cells)
    assert_same(pool := read_pool(small), clean)
    assert not pool.warnings


@pytest.mark.parametrize(
    "table",
    [
        f"home,date,depart,return,kwh\nhome-001,{DAY},22:00,01:30,3\nhome-002,,,,",
        f"home,start date,start time,end date,end time,kwh\nhome-001,{DAY},22:00,2025-03-06,1:30,3",
    ],
)
def test_so_may_those_of_a_trip(small, table):
    trips = small.parent / "trips.csv"
    trips.write_text(f"home,depart,return,kwh\nhome-001,{DAY} 22:00,2025-03-06 01:30,3")
    clean = read_pool(small)
    trips.write_text(table)
    assert_same(read_pool(small), clean)


@pytest.mark.parametrize(
    ("name", "row", "warning"),
    [
        ("load.csv", "home-001,2025-03-07 10:00,-5", None),
        ("load.csv", ",2025-03-04 10:00,offline", None),
        ("load.csv", "moved-out,2025-03-04 10:00,1", "'moved-out'"),
        ("load.csv", "home-001,2025-03-32 10:00,1", "row 194"),
        ("solar.csv", "nobody,2025-03-07 10:00,1e9", None),
        ("prices.csv", "2025-03-07 10:00,n/e", None),
        ("trips.csv", "nobody,2025-03-09 10:00,2025-03-09 08:00,?", None),
        ("trips.csv", "home-001,2025-03-09 10:00,,3", "passed over 1"),
    ],
)
def test_a_fault_on_another_day_changes_nothing(small, name, row, warning):
    clean = read_pool(small)
    rewrite(small, name, r"\Z", f"{row}\n")
    assert_same(pool := read_pool(small), clean)
    assert [warning in text for text in pool.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("name", "pattern", "new", "message"),
    [
        ("load.csv", f"001,{DAY}T05", f"001,{DAY}T55", "row 7.*date and time"),
        ("trips.csv", r"\Z", "home-001,2025-03-04 20:00,,3\n", "'return': the empty cell is not"),
        ("trips.csv", r"\Z", "home-001,08:00,09:00,3\n", "'08:00' is not a date and time"),
        ("solar.csv", f"003,{DAY}", "003,2025-03-04", "no row of home 'home-003'"),
        ("solar.csv", ",0.0$", ",-2", "row 2.*out of range"),
        ("pool.toml", "covariance = .*", "", "no covariance.*risk_aversion = 0"),
    ],
)
def test_a_fault_that_may_touch_the_day_is_refused(small, name, pattern, new, message):
    rewrite(small, name, pattern, new)
    with pytest.raises(InputError, match=message):
        read_pool(small)


def test_an_inverters_standby_draw_is_load(small):
    clean = read_pool(small).homes
    rewrite(small, "solar.csv", ",0.0$", ",-0.004")
    homes = read_pool(small).homes
    np.testing.assert_equal(homes.solar_kw, clean.solar_kw)
    np.testing.assert_allclose(homes.load_kw, clean.load_kw + 0.004 * (clean.solar_kw == 0))


def test_a_table_with_no_trips_leaves_the_cars_at_home(small):
    rewrite(small, "trips.csv", "^home-.*\n", "")
    pool = read_pool(small)
    assert (pool.homes.limit_kw == 1.4).all() and "no trip" in pool.warnings[0]


def test_with_no_aversion_to_risk_no_covariance_is_needed(small, cli, tmp_path):
    edit(small, "aversion = 1.0", "aversion = 0")
    full = json.loads(cli("prosumers", small, "--json").stdout)
    rewrite(small, "pool.toml", "covariance = .*", "")
    bare = json.loads(cli("prosumers", small, "--json", "--out", tmp_path / "out").stdout)
    assert bare == full | {"cost_deviation": None}
    assert (tmp_path / "out/bid.csv").exists() and "Risk" not in cli("prosumers", small).stdout


@pytest.mark.parametrize("name", ["load", "solar", "trips", "homes", "prices"])
def test_a_column_that_is_not_read_is_named(small, name):
    rewrite(small, f"{name}.csv", r"(?<=.)$", ",remark")
    (warning,) = read_pool(small).warnings
    assert f"{name}.csv: ignored the column 'remark'" in warning


def test_one_file_may_hold_both_load_and_solar_without_a_warning(small):
    rewrite(small, "load.csv", r"(?<=\d)$", ",1")
    rewrite(small, "load.csv", "^home,start,load_kw", "household_id,start,load_kw,solar_kw")
    edit(small, "solar.csv", "load.csv")
    rewrite(small, "homes.csv", "initial_kwh", "wallbox_kw")
    pool = read_pool(small)
    assert (len(pool.homes), pool.warnings) == (8, ())
    assert pool.homes.limit_kw.max() > 7


@pytest.fixture
def from_noon(small):
    """The variances of a day from noon, from a table in which hour h of the clock has 100 + h."""
    hours = (f"2025-03-{5 + hour // 24:02} {hour % 24}:00,1\n" for hour in range(48))
    (small.parent / "load.csv").write_text("start,load_kw\n" + "".join(hours))
    small.write_text(
        f'start = {DAY}T12:00:00+01:00\nload = "load.csv"\n[prices]\nunit = "EUR/MWh"\n'
        f'mean = {[70] * 24}\ncovariance = "covariance.csv"'
    )

    def read(title, label=None, order=range(24)):
        rows = [[*[""] * bool(label), *map(title, order)]]
        for h in order:
            rows.append([*([label(h)] if label else []), *((100 + h) * (h == k) for k in order)])
        text = "\n".join(";".join(map(str, row)) for row in rows)
        (small.parent / "covariance.csv").write_text(text)
        pool = read_pool(small)
        return (
            1e6 * pool.prices.covariance_per_kwh.diagonal() - 100
        ).round().tolist(), pool.warnings

    return read


NOON = [*range(12, 24), *range(12)]


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize(
    "title",
    [
        lambda h: f"{h:02}:00-{h + 1:02}:00",
        lambda h: f"{h} - {(h + 1) % 24}",
        lambda h: f"{h + 1}:00",
        lambda h: f"{(h - 1) % 12 + 1} {'AP'[h > 11]}M",
        lambda h: f"{h:02}h",
        lambda h: f"{h}.00 Uhr",
        lambda h: f"{h} Uhr",
        lambda h: f"de {h} a {h + 1}",
        lambda h: f"0 days {h:02}:00:00",
        lambda h: f"price_{h:02}00",
        lambda h: f"2025-03-01 {h:02}:00:00",
        lambda h: f"2025-03-01T{(h - 1) % 24:02}:00Z",
    ],
)
def test_a_covariances_clock_times_count_in_any_spelling(from_noon, title, labelled):
    assert from_noon(title, title if labelled else None) == (NOON, ())


def test_titles_that_only_count_are_never_taken_for_granted(from_noon):
    variances, (warning,) = from_noon(str)
    assert variances == list(range(24)) and "taken to run from 12:00" in warning
    assert from_noon(str, order=NOON) == (NOON, ())
    assert from_noon(str, "{}:00".format) == (NOON, ())
    with pytest.raises(InputError, match="may count from midnight or from 12:00"):
        from_noon("hour_{}".format)


def test_a_home_with_no_plan_is_refused_beside_the_column_that_was_not_read(small):
    edit(small, "charger_kw = 1.4", "charger_kw = 0")
    rewrite(small, "homes.csv", "initial_kwh", "evse")
    with pytest.raises(InputError, match=r"cannot meet its trips.*ignored the column 'evse'"):
        read_pool(small)


@pytest.mark.parametrize(
    ("header", "form", "keys"),
    [
        ("time,timezone,price", "{us:%F %R},UTC,{p}", ""),
        ("Start (UTC),Price (EUR/MWh)", "{us:%F %R},{p}", ""),
        ("MTU (CET/CEST),Day-ahead Price [EUR/MWh]", "{s:%d.%m.%Y %R} - {e:%d.%m.%Y %R},{p}", ""),
        ("Interval end,price", "{e},{p}", ""),
        ("time,price", "{e},{p}", 'timestamps = "end"'),
        ("time,area,price", "{s},A,{q}\n{s},B,{p}", 'area = "B"'),
        ("time,kind,buy,sell", "{s},a,1,{q}\n{s},b,1,{p}", 'where = "kind=b"\ncolumn = "sell"'),
    ],
)
def test_a_file_of_prices_reads_as_it_does_for_a_market(small, header, form, keys):
    clean = read_pool(small)
    rows = [
        (start, 60, round(1000 * price, 6))
        for (start, _, _), price in zip(
            true_prices(date.fromisoformat(DAY), [60]), clean.prices.mean_per_kwh, strict=True
        )
    ]
    (small.parent / "prices.csv").write_text("\n".join(lines(header, form)(rows)))
    edit(small, "[prices]", f"[prices]\n{keys}")
    np.testing.assert_allclose(read_pool(small).prices.mean_per_kwh, clean.prices.mean_per_kwh)


def test_a_load_whose_times_may_be_ends_is_asked_about(small):
    rows = (f"2025-03-{5 + hour // 24:02} {hour % 24}:00,{hour / 10}" for hour in range(1, 25))
    (small.parent / "load.csv").write_text("\n".join(["time,load_kw", *rows]))
    with pytest.raises(InputError, match=r'timestamps = "start" or "end" in load'):
        read_pool(small)
    edit(small, '"load.csv"', '{ file = "load.csv", timestamps = "end" }')
    assert read_pool(small).homes.load_kw[0, :2].tolist() == [0.1, 0.2]


@pytest.mark.parametrize("first", [date(2025, 3, 29), date(2025, 10, 25)])
@pytest.mark.parametrize("hour", [12, 24, 36])
def test_local_times_and_numbered_hours_follow_a_clock_change(tmp_path, first, hour):
    rows, counts = true_prices(first, [60] * 3), Counter()
    times = [start.astimezone(MADRID) for start, _, _ in rows]
    load = [f"{time:%F %R},{n % 5}" for n, time in enumerate(times)]
    prices = ["date,hour,price"]
    for time, (_, _, price) in zip(times, rows, strict=True):
        counts[time.date()] += 1
        prices.append(f"{time:%F},{counts[time.date()]},{price}")
    write(tmp_path / "load.csv", ["start,load_kw", *load])
    write(tmp_path / "prices.csv", prices)
    settings = [f"start = {times[hour].isoformat()}", 'load = "load.csv"', "risk_aversion = 0"]
    keys = ["[prices]", 'unit = "EUR/MWh"', 'mean = "prices.csv"']
    pool = read_pool(write(tmp_path / "pool.toml", settings + keys))
    day = range(hour, hour + 24)
    assert 1000 * pool.prices.mean_per_kwh == pytest.approx([rows[n][2] for n in day])
    assert pool.homes.load_kw[0].tolist() == [n % 5 for n in day]


@pytest.mark.parametrize(
    "rows",
    [r"\1:00:00\2,\3\n\1:00:00\2,\3", r"\1:00:00\2,\3\n\1:15:00\2,\n\1:30:00\2,-\n\1:45:00\2,"],
    ids=["twice", "hourly among quarters"],
)
def test_prices_are_read_as_the_market_reads_them(small, rows):
    clean = read_pool(small)
    rewrite(small, "prices.csv", r"^(.*T\d\d):00:00(\+01:00),(.*)$", rows)
    assert_same(read_pool(small), clean)


def test_prices_may_be_entsoes_xml(small):
    rows = true_prices(date.fromisoformat(DAY), [60])
    write(small.parent / "prices.csv", lines("start,price", "{s},{p}")(rows))
    clean = read_pool(small)
    write(small.parent / "prices.csv", entsoe_xml(rows))
    assert_same(read_pool(small), clean)


@pytest.mark.parametrize(("unit", "times"), [("W", 1000), ("Wh", 1000), ("MW", 0.001)])
def test_a_load_may_be_in_any_unit(small, unit, times):
    clean = read_pool(small)
    rewrite(small, "load.csv", r"(?<=,)[\d.]+$", lambda found: repr(times * float(found[0])))
    table = f'{{ file = "load.csv", column = "load_kw", unit = "{unit}" }}'
    rewrite(small, small.name, '"load.csv"', table)
    np.testing.assert_allclose(read_pool(small).homes.load_kw, clean.homes.load_kw)
