"""Layouts that no publisher's entry describes: read as they are, or with what the refusal names."""

import json
from datetime import UTC, date, timedelta, timezone

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridpact.errors import InputError, options_as
from gridpact.market.load import load_market
from gridpact.market.prices import read_prices
from gridpact.market.settings import PriceOptions
from gridpact.scenario.load import load_scenario
from tests.files.saving import workbook
from tests.market.exports import DAY, MADRID, lines, plain, rows_of, true_prices, write
from tests.market.layouts import days_across, in_xml, numbered
from tests.market.publishers import by_day, document

DAYS = [date(2025, 3, 14), date(2025, 3, 30), date(2025, 10, 26)]  # two have a clock change


def times_across(rows):
    yield ",".join(["", *(start.isoformat() for start, _, _ in rows)])
    yield ",".join(["price", *(str(price) for _, _, price in rows)])


def hours_as_fields(rows):
    days = [
        {"Date": str(day), "Values": {f"Hour{n:02}": p for n, (_, p) in enumerate(periods, 1)}}
        for day, periods in by_day(rows).items()
    ]
    return [json.dumps(days)]


def lettered(rows):
    yield "Zeit von,Datum,Preis"
    for start, _, price in rows:
        local = start.astimezone(MADRID)
        letter = "AB"[local.fold] * (
            local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset()
        )
        yield f"{local:%H}{letter}:00,{local:%d.%m.%Y},{price}"


def in_dollars(rows):
    yield "start,price"
    yield from (f"{start},${p}" if p >= 0 else f"{start},(${-p})" for start, _, p in rows)


AS_THEY_ARE = {
    "xml elements": in_xml("<Item><Date>{day}</Date><Hour>{n}</Hour><Price>{p}</Price></Item>"),
    "xml attributes": in_xml('<Item date="{day}" hour="{n}"><price>{p}</price></Item>'),
    "days across": days_across,
    "times across": times_across,
    "hours as fields": hours_as_fields,
    "lettered hours": lettered,
    "bare rows": document("[@]", "[{unix},{p}]"),
    "unit after": lines("start,price", "{s},{c} ct/kWh"),
    "currency before": lines("start;price", "{s};EUR {p}"),
    "accountant": in_dollars,
    "row of units": lines("start,price\n-,ct/kWh", "{s},{c}"),
    "row of formats": lines("start,price\ndd/mm/yyyy hh:mm,€", "{s},{p}"),
    "hour in the date": lines("start,price", "{s:%Y-%m-%d %H},{p}"),
}


@pytest.mark.parametrize("name", AS_THEY_ARE)
@pytest.mark.parametrize("first", DAYS)
def test_a_layout_that_leaves_no_doubt_is_read(read, name, first):
    rows = true_prices(first, [60, 60])
    assert rows_of(read(AS_THEY_ARE[name](rows))) == rows


def nested(rows):
    def area(name, price):
        return {"area": name, "prices": [{"currency": "EUR", "marketPrice": price}]}

    contracts = [{"start": str(s), "areas": [area("ES", p), area("FR", 1)]} for s, _, p in rows]
    return [json.dumps({"auctionStart": "2020-01-01T00:00Z", "contracts": contracts})]


def split(rows):
    frame = pd.DataFrame(rows, columns=["start", "minutes", "price"]).set_index("start")
    return [frame.to_json(orient="split", date_format="iso")]


def chart(rows):
    sets = [{"label": "Price (EUR/MWh)", "data": [price for _, _, price in rows]}]
    return [json.dumps({"labels": [str(start) for start, _, _ in rows], "datasets": sets})]


def two_lists(rows):
    records = [{"start": str(start), "price": price} for start, _, price in rows]
    return [json.dumps({"today": records[:12], "tomorrow": records[12:]})]


COUNTED = {"first_start": "DAY", "period_minutes": 60}
ASKED = {
    "date in the title": (
        numbered("Prices for {day:%d %B %Y}\nCreated 01/01/2025\nHour,Price", "{n},{p}"),
        {"date_in": "title"},
    ),
    "no date": (numbered("Hour,Price", "{n},{p}"), COUNTED),
    "no times": (lines("Day-ahead prices\nPrice (EUR/MWh)", "{p}"), COUNTED),
    "no header": (lines("", "{p}"), COUNTED),
    "plain list": (document('{"unit":"EUR/MWh","prices":[@]}', "{p}"), COUNTED),
    "unknown spelling": (lines("time,price", "{s:%d~%m~%Y~%H},{p}"), COUNTED),
    "totals": (lambda r: [*numbered("Hour,Price", "{n},{p}")(r), "Average,7"], COUNTED),
    "nested prices": (nested, {"json_list": "prices"}),
    "split frame": (split, {"json_list": "data"}),
    "chart": (chart, {"json_list": "datasets.data"}),
    "two lists": (two_lists, {"json_list": "today+tomorrow"}),
    "unknown unit": (lines("start;price", "{s};{p} zorkmid"), {"price_unit": "EUR/MWh"}),
    "unknown zone": (
        lines("time,timezone,price", "{us:%F %R},Zulu-ish,{p}"),
        {"times_in": "UTC"},
    ),
    "unused hour": (
        lambda rows: [*numbered("Date,Hour,Price", "{day},{n},{p}")(rows), "2025-01-01,H25,0"],
        {"where": ["Hour!=H25"]},
    ),
}


@pytest.mark.parametrize("name", ASKED)
@pytest.mark.parametrize("first", DAYS)
def test_a_refusal_names_every_flag_that_is_needed(read, name, first):
    (layout, options), rows = ASKED[name], true_prices(first, [60])
    with pytest.raises(InputError) as refusal:
        read(layout(rows))
    assert [key for key in options if f"--{key.replace('_', '-')}" not in str(refusal.value)] == []
    options = options | ({"first_start": str(first)} if options is COUNTED else {})
    assert rows_of(read(layout(rows), **options)) == rows


@settings(max_examples=30)
@given(
    first=st.sampled_from(DAYS),
    minutes=st.sampled_from([15, 30, 60]),
    skipped=st.integers(0, 20),
    zone=st.sampled_from([UTC, MADRID]),
)
def test_counted_rows_follow_each_other_across_a_clock_change(read, first, minutes, skipped, zone):
    rows = true_prices(first - timedelta(1), [minutes] * 3)[skipped:]
    start = rows[0][0].astimezone(zone).isoformat()
    history = read(lines("n,price", "7,{p}")(rows), first_start=start, period_minutes=minutes)
    assert rows_of(history) == rows and f"its {len(rows)} rows in order" in history.notes[0]


def test_the_flags_count_rows_and_a_null_keeps_its_place(cli, tmp_path):
    path = write(tmp_path / "prices.json", ["[5, null, 7, 8]"])
    counted = "--first-start", "2025-03-04", "--period-minutes", 30
    done = cli("market", path, *counted, "--start", "2025-03-04T01:00", "--json")
    assert [slot["price"] for slot in json.loads(done.stdout)["slots"]] == [7, 8]
    assert "--period-minutes 5 or 15" in cli("market", path, *counted[:2]).stderr


@pytest.mark.parametrize("start", ["2025-03-04", "2025-03-03T23:00:00Z", '"2025-03-04 00:00"'])
def test_a_scenario_counts_rows_with_the_same_keys(tmp_path, start):
    write(tmp_path / "prices.csv", lines("Price", "{p}")(DAY))
    keys = ['files = "prices.csv"', f"first_start = {start}", "period_minutes = 60"]
    member = ["[[member]]", 'name = "a"', "vehicles = 1000"]
    impact = load_scenario(write(tmp_path / "night.toml", ["[market]", *keys, *member])).impact
    assert (impact.horizon.starts[0], impact.price[5]) == (DAY[0][0], DAY[5][2])


def test_a_folder_of_daily_reports_is_dated_by_their_names(tmp_path):
    rows = true_prices(date(2025, 10, 25), [15] * 3)
    for day, periods in by_day(rows).items():
        own = [(start, 15, price) for start, price in periods]
        write(tmp_path / f"dam_{day:%d_%m_%Y}.csv", numbered("Period,Price", "{n},{p}")(own))
    assert rows_of(read_prices([tmp_path], options=PriceOptions(date_in="name"))) == rows


@pytest.mark.parametrize(
    ("title", "problem"),
    [("Prices", "has no date"), ("14.03.2025\n15.03.2025", "has several dates")],
)
def test_a_title_must_give_one_date(read, title, problem):
    with pytest.raises(InputError, match=f"its title {problem}.*--first-start"):
        read(numbered(f"{title}\nHour,Price", "{n},{p}")(DAY), date_in="title")


@pytest.mark.parametrize(
    ("sheet", "wanted"),
    [("all", DAY), ("april + MARCH", DAY), ("April", DAY[12:]), ("March", DAY[:12])],
)
def test_sheets_are_chosen_or_joined(tmp_path, sheet, wanted):
    march, april, may = ([line.split(",") for line in plain(r)] for r in (DAY[:12], DAY[12:], []))
    path = tmp_path / "a.xlsx"
    path.write_bytes(workbook(Notes=[["Read me"]], March=march, April=april, May=may))
    history = read_prices([path], options=PriceOptions(sheet=sheet))
    assert (rows_of(history), history.warnings) == (wanted, ())
    with options_as("flag"):
        assert "--sheet all" in read_prices([path]).warnings[0]


def test_a_fault_in_joined_sheets_names_its_own_sheet(tmp_path):
    march, april = ([line.split(",") for line in plain(rows)] for rows in (DAY[:12], DAY[12:]))
    april[3][1] = "dear"
    (path := tmp_path / "a.xlsx").write_bytes(workbook(March=march, April=april))
    with pytest.raises(InputError, match="sheet 'April', row 4, column 'price'"):
        read_prices([path], options=PriceOptions(sheet="all"))
    with pytest.raises(InputError, match="no sheet 'June', but 'March', 'April'"):
        read_prices([path], options=PriceOptions(sheet="June"))


@pytest.mark.parametrize(
    ("header", "name", "hours"),
    [("time", "UTC", 0), ("time (CET)", "UTC+1", 1), ("EST", "UTC-5", -5)],
)
def test_the_zone_of_the_times_is_not_the_markets_clock(read, header, name, hours):
    rows, zone = true_prices(date(2025, 7, 14), [60]), timezone(timedelta(hours=hours))
    text = lines(f"start {header},price", "{s:%F %R},{p}", zone)(rows)
    history = read(text, times_in=name, timezone="Europe/Madrid")
    assert (rows_of(history), history.warnings) == (rows, ())


def test_numbered_periods_have_the_given_length(read):
    rows = true_prices(date(2025, 3, 14), [15])[:24]
    assert (
        rows_of(read(numbered("Date,Period,Price", "{day},{n},{p}")(rows), period_minutes=15))
        == rows
    )


def test_a_list_inside_each_record_never_replaces_the_prices_beside_it(read):
    record = '{{"start":"{s}","price":{p},"fees":[{{"name":"grid","price":1}}]}}'
    assert rows_of(read(document('{"prices":[@]}', record)(DAY))) == DAY


def test_a_cell_in_another_unit_than_the_first_is_refused(read):
    rows = true_prices(date(2025, 3, 14), [15])
    text = [*lines("start,price", "{s},{c} ct/kWh")(rows[:-1]), f"{rows[-1][0]},9 EUR/MWh"]
    with pytest.raises(InputError, match=r"row 97.*'9 EUR/MWh' is not a finite number"):
        read(text)


def test_cents_by_the_kwh_with_no_unit_get_a_warning(read):
    rows = [(start, minutes, 50.01 + 3.17 * n) for n, (start, minutes, _) in enumerate(DAY)]
    assert "look like cents" in read(lines("start,price", "{s},{c}")(rows)).warnings[0]
    assert not read(lines("start,price (EUR/MWh)", "{s},{c}")(rows)).warnings
    assert not read(lines("start,price", "{s},{c:.4}")(rows)).warnings  # a cheap day


def test_an_overlap_names_the_columns_that_could_tell_series_apart(read):
    with pytest.raises(InputError, match=r"--where.*other columns are 'provider'"):
        read(lines("start,provider,price", "{s},a,{p}\n{s},b,{q}")(DAY))


def test_a_gap_of_a_month_names_the_order_of_the_dates(tmp_path):
    layout = lines("REGION,SETTLEMENTDATE,RRP", "NSW1,{e:%m/%d/%Y %R},{p}")
    path = write(tmp_path / "resaved.csv", layout(DAY))
    with pytest.raises(InputError, match=r"gap in the horizon.*date_order"):
        load_market([path])
    assert len(load_market([path], date_order="month-first").impact.horizon) == 24


@pytest.mark.parametrize("opening", ["<a>" * 5000, '<!DOCTYPE a [<!ENTITY b "c">]><a>'])
def test_xml_that_is_deep_or_declares_entities_is_refused(read, opening):
    with pytest.raises(InputError, match=r"holds no records|document type"):
        read([opening + "</a>" * opening.count("<a>")])
