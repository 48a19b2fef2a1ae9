"""Each publisher's layout, and the tables that could be misread, against the true prices."""

import json
import re
from datetime import UTC, date, timedelta
from importlib.resources import files
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridpact.errors import InputError, options_as
from gridpact.files import timed_table
from gridpact.files.config import check_flags
from gridpact.market.load import load_market
from gridpact.market.prices import read_prices
from gridpact.market.settings import PriceOptions
from gridpact.scenario.load import load_scenario
from tests.files.saving import workbook
from tests.market import exports
from tests.market.exports import (
    DAY,
    MADRID,
    QUARTERS,
    lines,
    plain,
    rows_of,
    true_prices,
    write,
    xml_document,
    xml_series,
)

NEW_YORK, CHICAGO, PACIFIC, BRISBANE, TALLINN = map(
    ZoneInfo,
    ("America/New_York", "America/Chicago", "America/Los_Angeles", "Australia/Brisbane", "EET"),
)
CHANGES = [date(2025, 3, 9), date(2025, 3, 30), date(2025, 10, 26), date(2025, 11, 2)]


def document(envelope, record, zone=MADRID):
    """`@` in the envelope stands for the records."""
    return lambda rows: [envelope.replace("@", ",".join(lines("", record, zone)(rows)))]


def by_day(rows):
    days = {}
    for start, _, price in rows:
        days.setdefault(start.astimezone(MADRID).date(), []).append((start, price))
    return days


def epex(rows):
    hours = [f"Hour {h}" for h in (1, 2, "3A", "3B", *range(4, 25))]
    yield "# 01/11/2025 11:40:00 AM: Prices - EPEX Spot Market Auction - france - Currency: EUR"
    yield ",".join(["Delivery day", *hours, "Minimum", "Off-Peak 2"])
    for day, periods in reversed(by_day(rows).items()):
        prices = [str(price) for _, price in periods]
        prices[2 + (len(prices) > 23) : 2] = [""] * (25 - len(prices))
        yield ",".join([f"{day:%d/%m/%Y}", *prices, "1", "2"])


def entsoe_workbook(rows):
    days = by_day(rows)
    yield f"Day-ahead Prices,\n{min(days):%d.%m.%Y} 00:00 - 01.01.2026 00:00 - CET/CEST,"
    yield "MTU,BZN|NL\n,Day-ahead Price\n,[EUR/MWh]"
    for day, periods in days.items():
        yield f"\n{day:%d.%m.%Y},\n" if day != min(days) else ""
        for start, price in periods:
            hour = start.astimezone(MADRID).hour
            yield f"{hour:02}:00 - {(hour + 1) % 24:02}:00,{price}"


def pvpc(rows):
    records = [
        {"Dia": f"{day:%d/%m/%Y}", "Hora": f"{n:02}-{n + 1:02}", "PCB": "1", "PMHPCB": price}
        for day, periods in by_day(rows).items()
        for count, (start, price) in enumerate(periods)
        for n in [count if len(periods) > 24 else start.astimezone(MADRID).hour]
    ]
    return [json.dumps({"PVPC": records})]


def energy_charts(rows):
    starts, prices = [int(row[0].timestamp()) for row in rows], [row[2] for row in rows]
    return [json.dumps({"unix_seconds": starts, "price": prices, "unit": "EUR / MWh"})]


def nord_pool_areas(rows):
    block = {"blockStart": "2025-01-01T06:00Z", "blockEnd": "2025-01-01T18:00Z", "maxPrice": 1}
    record = '{{"price":{p},"deliveryStart":"{us:%FT%TZ}","deliveryEnd":"{ue:%FT%TZ}"}}'
    day = {"averagePrice": 9, "blockPrices": [block] * 3, "deliveryDateCET": "2025-01-01"}
    prices = json.loads(document("[@]", record)(rows)[0])
    others = [entry | {"price": 1} for entry in prices]
    areas = {"SE4": others, "SE3": prices}
    return [json.dumps([day | {"deliveryArea": a, "prices": own} for a, own in areas.items()])]


def pse_table(rows):
    yield "Data;Godzina;RCE"
    for day, periods in by_day(rows).items():
        hours = [1, 2, *["2A"] * (len(periods) > 24), *range(3 + (len(periods) < 24), 25)]
        for hour, (_, price) in zip(hours, periods, strict=True):
            yield f"{day:%Y%m%d};{hour};{price}"


def ercot(rows):
    yield "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price"
    for start, _, price in rows:
        local = start.astimezone(CHICAGO)
        yield f"{local:%m/%d/%Y},{local.hour + 1:02}:00,{'NY'[local.fold]},HB_WEST,{price}"


def ree(rows):
    def series(title, added):
        values = [{"value": p + added, "percentage": 1, "datetime": str(s)} for s, _, p in rows]
        return {"type": title, "id": "1", "attributes": {"title": title, "values": values}}

    return [json.dumps({"included": [series("PVPC", 70), series("Precio mercado spot", 0)]})]


PUBLISHERS = [
    ("PSE", pse_table, {}, MADRID),
    ("ERCOT", ercot, {}, CHICAGO),
    ("REE", ree, {}, MADRID),
    (
        "Energy-Charts",
        lines(
            'Datum (MEZ),Solar,Day Ahead Auktion (AT)\n,Leistung (MW),"Preis (EUR/MWh, EUR/tCO2)"',
            "{s},{q},{p}",
        ),
        {},
        MADRID,
    ),
    ("ENTSO-E", entsoe_workbook, {}, MADRID),
    ("ENTSO-E", exports.entsoe_xml, {"area": "Spain"}, MADRID),
    ("EPEX SPOT", epex, {}, MADRID),
    ("SMARD", exports.smard, {}, MADRID),
    ("Energy-Charts", energy_charts, {}, MADRID),
    ("Nord Pool", nord_pool_areas, {"area": "SE3"}, MADRID),
    ("ESIOS", pvpc, {"price_column": "PMHPCB"}, MADRID),
    (
        "ESIOS",
        document(
            '{"indicator":{"name":"Precio mercado SPOT Diario","magnitud":[{"name":"Precio",'
            '"id":23}],"tiempo":[{"name":"Hora","id":4}],"values":[@]}}',
            '{{"value":{q},"datetime":"{s}","geo_name":"Portugal"}},'
            '{{"value":{p},"datetime":"{s}","geo_name":"España"}}',
        ),
        {},
        MADRID,
    ),
    ("Energinet", lines("HourDK;SpotPriceDKK;SpotPriceEUR", "{s:%F %R};{q};{p}"), {}, MADRID),
    (
        "Elering",
        lines(
            "Ajatempel (UTC);Kuupäev (Eesti aeg);NPS Läti;NPS Eesti",
            "{unix};{s:%d.%m.%Y %R};{q};{p}",
            TALLINN,
        ),
        {"area": "EE"},
        MADRID,
    ),
    (
        "PSE",
        document('{"value":[@]}', '{{"dtime":"{e:%F %T}","rce_pln":{p},"dtime_utc":"{ue:%F %T}"}}'),
        {},
        MADRID,
    ),
    (
        "CAISO",
        lines(
            "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,NODE,LMP_TYPE,POS,MW",
            "{us},{ue},N_1,MCE,1,{q}\n{us},{ue},N_1,LMP,1,{p}",
        ),
        {},
        PACIFIC,
    ),
    (
        "NYISO",
        lines(
            "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)",
            "{s:%m/%d/%Y %R},WEST,1,{q},0\n{s:%m/%d/%Y %R},N.Y.C.,2,{p},0",
            NEW_YORK,
        ),
        {"area": "N.Y.C."},
        NEW_YORK,
    ),
    (
        "PJM",
        lines(
            "datetime_beginning_utc,pnode_name,zone,system_energy_price_da,total_lmp_da,"
            "row_is_current",
            "{us:%m/%d/%Y %r},HUB,,1,{q},False\n{us:%m/%d/%Y %r},HUB,,1,{p},True",
        ),
        {"area": "hub"},
        NEW_YORK,
    ),
    (
        "SPP",
        lines("GMTIntervalEnd,Settlement Location,LMP,MLC", "{ue:%m/%d/%Y %T},AEC,{p},0"),
        {},
        CHICAGO,
    ),
    (
        "AEMO",
        lines("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP", "NSW1,{e:%Y/%m/%d %T},5200,{p}", BRISBANE),
        {},
        BRISBANE,
    ),
]


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        with options_as("flag"):
            return read_prices(
                [write(tmp_path / "prices", list(text))],
                options=check_flags(PriceOptions, **options),
            )

    return run


@pytest.mark.parametrize(("name", "layout", "options", "zone"), PUBLISHERS)
@settings(max_examples=12)
@given(first=st.sampled_from([*CHANGES, date(2025, 2, 5)]), days=st.integers(1, 2))
def test_a_publisher_is_named_and_read_on_its_clock(read, name, layout, options, zone, first, days):
    rows = true_prices(first, [60] * days, zone)
    history = read(layout(rows), **options)
    assert rows_of(history) == rows
    assert f"{history.starts()[0]:%F %R}" == f"{first} 00:00"
    assert f"the layout of {name};" in history.notes[0]
    assert [line for line in history.warnings if "not converted" not in line] == []


def test_every_publisher_is_tested_and_in_the_manual():
    text = files("gridpact.files").joinpath("publishers.toml").read_text(encoding="utf-8")
    names = set(re.findall(r'^name = "(.*?)"', text, re.MULTILINE))
    manual = (Path(__file__).parents[2] / "docs/reference/prices.md").read_text(encoding="utf-8")
    assert names == {name for name, *_ in PUBLISHERS}
    assert [name for name in names if f"- **{name}:**" not in manual] == []


SHOWN_BY_THE_FILE = {
    "ends": lines("Period ending,price", "{e:%F %R},{p}"),
    "ends in UTC": lines("valid_to,price", "{ue:%FT%RZ},{p}"),
    "a range beside the ends": lines("time,period,price", "{e:%F %R},{s:%R} - {e:%R},{p}"),
    "a range beside the starts": lines("time,period,price", "{s:%F %R},{s:%R} - {e:%R},{p}"),
    "local ranges, UTC ends": lines(
        "time,period,time_utc,price", "{e:%F %R},{s:%R} - {e:%R},{ue:%F %R},{p}"
    ),
    "a date and ranges": lines("date,period,price", "{s:%F},{s:%R}-{e:%R},{p}"),
    "Unix time beside a start": lines("start,t,price", "{s:%F %R},{unix},{p}", TALLINN),
    "Unix milliseconds": lines("Aika,aikaleima,hinta", "{s:%F %R},{unix}000,{p}", TALLINN),
    "UTC beside a start": lines("start,time_utc,price", "{s:%F %R},{us:%F %R},{p}", TALLINN),
    "a column of zones": lines("time,zone,price", "{us:%F %R},UTC,{p}"),
    "a column of offsets": lines("time,UTC offset,price", "{s:%F %R,%z},{p}", TALLINN),
    "an end in an unknown language": lines("Od,Do,Cena", "{s:%F %R},{e:%F %R},{p}"),
    "a time of download": lines("saved,time,price", "2025-12-01 10:11,{s:%F %R},{p}"),
    "the report's end": lines("time,report end,price", "{s:%F %R},2025-12-01 10:11,{p}"),
    "a unit in the envelope": document(
        '{"meta":{"unit":"ct/kWh"},"data":[@]}', '{{"time":"{s}","value":{c}}}'
    ),
    "pairs": document('{"unit":"EUR/MWh","series":[@]}', "[{unix}000,{p}]"),
    "pandas' JSON": document('{"price":{@}}', '"{unix}000":{p}'),
    "JSON lines": lines("", '{{"start":"{s}","price":{p}}}'),
    "no header": lines("", "{us:%FT%TZ},{s:%R},Eastern,{p}"),
    "a zone in the title": lines("# All times in UTC\ntime,price", "{us:%F %R},{p}"),
    "a title with its own time": lines("Time of export 09:30 UTC\ntime,price", "{s:%F %R},{p}"),
    "a country's time": lines("Time (Finnish time),price", "{s:%F %R},{p}", TALLINN),
    "an end of 00:00 on the same date": lines("Date,Heure de fin,Prix", "{s:%F},{e:%R},{p}"),
    "ends in Polish": lines("Koniec okresu,Cena", "{e:%F %R},{p}"),
    "ranges with an h": lines("date,period,price", "{s:%F},{s:%R}h - {e:%R}h,{p}"),
    "bare pairs": document('{"series":[@]}', "[{unix}000,{p}]"),
    "prices by time": document("{@}", '"{s}":{p}'),
    "deep in a list": document('{"homes":[{"a":{"b":{"c":[@]}}}]}', '{{"at":"{s}","price":{p}}}'),
    "records by time": document('{"data":{@}}', '"{s}":{{"price":{p}}}'),
}


@pytest.mark.parametrize("layout", SHOWN_BY_THE_FILE)
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("first", [date(2025, 3, 29), date(2025, 10, 25)])
def test_what_the_file_shows_about_its_times_is_used(read, layout, first, minutes):
    rows = true_prices(first, [minutes] * 3)
    assert rows_of(read(SHOWN_BY_THE_FILE[layout](rows))) == rows


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Hour,Quarter", lambda n: f"{n // 4 + 1},{n % 4 + 1}"),
        ("Interval,Hour", lambda n: f"{n % 4},{n // 4}"),
        ("Hora,Cuarto", lambda n: f"{n // 4 + 1},Q{n % 4 + 1}"),
        ("hour,minute", lambda n: f"{n // 4},{n % 4 * 15}"),
        ("Quarter", lambda n: n + 1),
    ],
)
@pytest.mark.parametrize("day", [date(2025, 11, 18), date(2025, 10, 26), date(2026, 3, 29)])
def test_an_hour_and_its_quarter_give_the_period(read, header, cells, day):
    rows = true_prices(day, [15])
    body = [f"{day},{cells(n)},{row[2]}" for n, row in enumerate(rows)]
    assert rows_of(read([f"Date,{header},Price", *body])) == rows


@pytest.mark.parametrize("day", CHANGES[1:3])
@pytest.mark.parametrize("form", ["{:02}-{:02}", "{:02}:00 - {:02}:00"])
def test_ranges_that_fill_a_day_with_a_clock_change_count_elapsed_hours(read, day, form):
    rows = true_prices(day, [60])
    body = [f"{day},{form.format(n, n + 1)},{row[2]}" for n, row in enumerate(rows)]
    history = read(["Date,Hour,Price", *body])
    assert (rows_of(history), history.warnings) == (rows, ())


@pytest.mark.parametrize(
    "header",
    [
        *("Price (Eurocent/kWh)", "priceEurocentPerKWh", "Preis in ct/kWh", "Prix (c€/kWh)"),
        *("price_cents_per_kwh", "Prijs (€ct/kWh)", "Precio (céntimos/kWh)", "Hinta snt/kWh"),
        *("Pris (öre/kWh)", "Pris øre/kWh", "Prezzo (centesimi/kWh)", "Price [cEUR/kWh]"),
        *("price_eurct_kwh", "Price (¢/kWh)", "Preis (Rp./kWh)", "Price (p/kWh)", "c/kWh"),
    ],
)
def test_hundredths_by_the_kwh_are_multiplied_by_ten(read, header):
    assert rows_of(read(lines(f"start,{header}", "{s},{c}")(DAY))) == DAY


@pytest.mark.parametrize("header", ["Zone C price (EUR/kWh)", "Central price, EUR per kWh"])
def test_a_word_that_only_looks_like_cents_changes_nothing(read, header):
    assert rows_of(read(plain(DAY, f'start,"{header}"', "{start},{kwh}"))) == DAY


ASKED = {
    "--time-column": (
        lines("local,other,price", "{s:%F %R},{us:%F %R},{p}"),
        {"time_column": "local"},
    ),
    "--price-column": (
        lines("start,buy price,sell price", "{s},{p},{q}"),
        {"price_column": "buy price"},
    ),
    "--price-unit": (lines("start,price (EUR/kWh)", "{s},{c}"), {"price_unit": "ct/kWh"}),
    "--date-order": (lines("time,price", "{s:%m/%d/%Y %R},{p}"), {"date_order": "month-first"}),
    "--timestamps": (lines("time,price", "{e:%F %R},{p}"), {"timestamps": "end"}),
    "--where": (lines("start,kind,price", "{s},a,{q}\n{s},b,{p}"), {"where": ["Kind=B"]}),
    "--json-list": (
        document('{"data":{"ee":[@],"fi":[@]}}', '{{"timestamp":{unix},"price":{p}}}'),
        {"json_list": "fi"},
    ),
    "--timezone": (lines("time,price (£/MWh)", "{us:%F %R},{p}"), {"timezone": "Europe/London"}),
}


@pytest.mark.parametrize("flag", ASKED)
def test_a_refusal_names_the_flag_or_the_key_that_settles_it(cli, tmp_path, flag):
    layout, options = ASKED[flag]
    path = write(tmp_path / "prices.csv", list(layout(DAY)))
    refused = cli("market", path)
    assert (refused.returncode, flag in refused.stderr) == (2, True)
    ((key, value),) = options.items()
    done = cli("market", path, flag, value[0] if key == "where" else value, "--json")
    slots = json.loads(done.stdout)["slots"]
    assert [slot["price"] for slot in slots] == [row[2] for row in DAY]
    assert (
        slots[0]["start"] == DAY[0][0].astimezone(UTC if key == "timezone" else MADRID).isoformat()
    )

    member = ["[[member]]", 'name = "a"', "vehicles = 1000"]
    scenario = write(tmp_path / "night.toml", ["[market]", 'files = "prices.csv"', *member])
    refused = cli("run", scenario, "--off-chain").stderr
    assert key in refused and "under [market]" in refused and flag not in refused
    keys = ["[market]", 'files = "prices.csv"', f"{key} = {json.dumps(value)}"]
    assert load_scenario(write(scenario, keys + member)).impact.price[1] == DAY[1][2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time_column": "strat"}, "'strat' for --time-column.*Did you mean 'start'"),
        ({"price_column": "cost"}, "'cost' for --price-column"),
        ({"where": ["price=x"]}, "no row has 'x' in the column 'price'"),
        ({"where": ["price"]}, "--where.*Write COLUMN=VALUE"),
        ({"price_unit": "euros"}, "--price-unit.*not a unit of price"),
    ],
)
def test_an_option_that_does_not_fit_the_file_is_refused(read, options, cause):
    with pytest.raises(InputError, match=cause):
        read(plain(DAY), **options)


def test_columns_in_an_unknown_language_can_be_named(read):
    body = [f"2025-03-04,{n},{row[2]},5" for n, row in enumerate(DAY, 1)]
    options = {"time_column": "Nap+Óra száma", "price_column": "Ár"}
    assert rows_of(read(["Nap,Óra száma,Ár,Más", *body], **options)) == DAY


def test_the_coupled_day_on_an_eastern_clock_is_read_as_starts(read):
    history = read(lines("time,price", "{s},{p}", TALLINN)(DAY))
    assert rows_of(history) == DAY and "--timestamps" in history.warnings[0]


def test_dollars_with_times_in_utc_get_a_warning_about_the_clock(read):
    history = read(lines("time,price ($/MWh)", "{us},{p}")(DAY))
    assert rows_of(history) == DAY and "--timezone" in history.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        ["date,price", "2025-03-04,50"],
        ["start,end,price", "2025-03-04 00:00,2025-03-05 00:00,50"],
        ["start,end,price", "2025-03-04 08:00,2025-03-04 20:00,50"],
        ["date,hours,price", "2025-03-04,08-20,50"],
        ["date,hours,price", "2025-03-04,00-24,50"],
    ],
)
def test_a_days_or_a_blocks_average_is_no_slot(read, text):
    with pytest.raises(InputError, match=r"(720|1440) minutes"):
        read(text)


def test_sequence_2_never_fills_in_for_sequence_1(read):
    both = [xml_series(DAY[:12], sequence=1), xml_series(DAY, sequence=2)]
    assert rows_of(read(xml_document(both))) == DAY[:12]
    assert rows_of(read(xml_document([xml_series(DAY[:12]), xml_series(QUARTERS)]))) == DAY[:12]
    chosen = read(xml_document(both), where=["Sequence=2"])
    assert rows_of(chosen) == DAY and "sequence 2" in chosen.warnings[0]
    table = [line for n, line in enumerate(exports.entsoe_new(DAY)) if n % 2 or n <= 24]
    assert rows_of(read(table)) == DAY[:12]


@pytest.mark.parametrize(
    ("area", "code"),
    [("FR", "10YFR-RTE------C"), ("de", "10Y1001A1001A82H"), ("SE 3", "10Y1001A1001A46L")],
)
def test_a_zones_usual_code_matches_its_eic_code(read, area, code):
    series = [xml_series(QUARTERS, area="10YNO-1--------2"), xml_series(DAY, area=code)]
    assert rows_of(read(xml_document(series), area=area)) == DAY


def test_an_hourly_price_in_its_first_quarter_holds_for_the_hour(read):
    hours, quarters = true_prices(date(2025, 9, 30), [60]), true_prices(date(2025, 10, 1), [15])
    spread = [
        (s + timedelta(minutes=m), 15, "-" if m else p)
        for s, _, p in hours
        for m in (0, 15, 30, 45)
    ]
    gappy = [(*row[:2], "-" if 5 <= n < 8 else row[2]) for n, row in enumerate(quarters)]
    history = read(["start,price", *(f"{s},{p}" for s, _, p in spread + gappy)])
    assert rows_of(history) == hours + quarters[:5] + quarters[8:]


def test_five_minute_prices_are_averaged_over_whole_quarters(read):
    fives = [(s + timedelta(minutes=m), 5, p + m - 5) for s, _, p in QUARTERS for m in (0, 5, 10)]
    history = read(plain(fives[:-1]))
    assert history.price == pytest.approx([row[2] for row in QUARTERS[:-1]])
    assert history.starts() == [row[0] for row in QUARTERS[:-1]]


@pytest.mark.parametrize(
    ("slope", "value", "expected"), [("slope", 0, 0), ("slope (EUR/MWh per MWh)", 0.5, 0.5)]
)
def test_prices_by_the_kwh_may_stand_beside_slopes_whose_unit_is_certain(
    tmp_path, slope, value, expected
):
    header, form = f"start,Price [€/kWh],{slope},curvature", f"{{start}},{{kwh}},{value},0"
    impact = load_market([write(tmp_path / "a.csv", plain(DAY, header, form))]).impact
    assert (impact.price.tolist(), impact.slope[0]) == ([row[2] for row in DAY], expected)
    with pytest.raises(InputError, match="'curvature': its unit is in doubt"):
        load_market([write(tmp_path / "a.csv", plain(DAY, header, f"{form}.1"))])


def test_of_two_dates_that_of_delivery_counts_or_the_user_is_asked(read):
    body = [f"2025-03-03,2025-03-04,{n},{row[2]}" for n, row in enumerate(DAY, 1)]
    assert rows_of(read(["Auction date,Delivery date,Hour,Price", *body])) == DAY
    with pytest.raises(InputError, match=r"'Date A' or 'Date B' could be the time.*--time-column"):
        read(["Date A,Date B,Hour,Price", *body])


def test_hours_across_may_be_in_any_order(read):
    rows = true_prices(date(2025, 10, 26), [60])
    assert rows_of(read(",".join(line.split(",")[::-1]) for line in epex(rows))) == rows


def test_a_row_of_totals_is_left_out(read):
    assert rows_of(read([*lines("area,start,price", "A,{s},{p}")(DAY), "Total,,9"])) == DAY


def test_cents_with_no_unit_of_energy_are_asked_about(read):
    assert rows_of(read(lines("start,price (ct),unit", "{s},{c},kWh")(DAY))) == DAY
    with pytest.raises(InputError, match=r"names no unit of energy.*--price-unit"):
        read(lines("start,price (ct)", "{s},{c}")(DAY))


def test_beside_a_table_the_options_describe_the_prices(tmp_path):
    table = write(tmp_path / "a", plain(DAY, "start,price,slope,curvature", "{start},1,0.1,0"))
    prices = write(tmp_path / "b", list(lines("start,buy,sell", "{s},{p},{q}")(DAY)))
    assert load_market([table], prices=[prices], forecast=True, price_column="buy").method


def test_epexs_volumes_in_the_same_layout_are_not_taken_for_prices_in_silence(read):
    history = read(line.replace("Prices", "Volumes") for line in epex(DAY))
    assert "no header says price" in history.warnings[0]


def test_a_title_above_a_table_of_commas_is_read(read):
    body = list(lines("start,price", "{s},{c}")(DAY))
    assert rows_of(read(["Day-ahead and intraday prices in ct/kWh", *body])) == DAY
    with pytest.raises(InputError, match="intraday market"):
        read(["Intraday auction", *body])


def test_the_energy_traded_in_the_spot_market_is_not_its_price(read):
    header, form = "id;name;geoid;geoname;value;datetime", "602;NAME;;;{p};{s}"
    name = "Energía asignada en Mercado SPOT Diario"
    with pytest.raises(InputError, match="not a day-ahead price"):
        read(lines(header, form.replace("NAME", name))(DAY))
    assert rows_of(read(lines(header, form.replace("NAME", f"Precio de la {name}"))(DAY))) == DAY


def test_a_further_sheet_of_prices_is_named_in_a_warning(tmp_path):
    first, second = ([line.split(",") for line in plain(rows)] for rows in (DAY[:12], DAY[12:]))
    (tmp_path / "a.xlsx").write_bytes(workbook(March=first, April=second))
    history = read_prices([tmp_path / "a.xlsx"])
    assert rows_of(history) == DAY[:12] and "ignored the sheet 'April'" in history.warnings[0]


def test_lists_deep_in_a_document_are_told_apart_by_their_last_keys(read):
    envelope = '{"data":{"viewer":{"currentSubscription":{"priceInfo":{"today":[@],"next":[@]}}}}}'
    with pytest.raises(InputError, match=r"priceInfo.today', '.*priceInfo.next'"):
        read(document(envelope, '{{"startsAt":"{s}","price":{p}}}')(DAY))


@pytest.mark.parametrize("envelope", ["[@]", "@", '{"data":[@]}'])
def test_json_gives_the_same_prices_when_it_is_long_enough_to_stream(read, monkeypatch, envelope):
    monkeypatch.setattr(timed_table, "_LONG_JSON_BYTES", 100)
    assert rows_of(read(document(envelope, '{{"start":"{s}","price":{p}}}')(DAY))) == DAY


@pytest.mark.parametrize(("first", "last"), [(48, 144), (88, 120), (0, 144)])
def test_a_last_day_that_stops_early_keeps_the_periods_of_the_day_before(read, first, last):
    rows = true_prices(date(2025, 11, 18), [15, 15])
    body = [f"2025-11-{18 + n // 96},{n % 96 + 1},{row[2]}" for n, row in enumerate(rows)]
    assert rows_of(read(["Fecha,Periodo,Precio", *body[first:last]])) == rows[first:last]
    assert "read as hours" in read(["Fecha,Periodo,Precio", *body[:120]]).warnings[0]


def test_a_date_in_a_merged_cell_holds_for_its_day(read):
    rows = true_prices(date(2025, 11, 18), [60, 60])
    days = ["2025-11-18", *[""] * 23, "2025-11-19", *[""] * 23]
    body = [f"{days[n]},{n % 24:02}:00,{row[2]}" for n, row in enumerate(rows)]
    assert rows_of(read(["Date,Time,Price", *body])) == rows


def test_times_just_before_the_hour_are_asked_about_and_then_read_as_ends(read):
    body = [f"{start + timedelta(minutes=59, seconds=11)},{price}" for start, _, price in DAY]
    with pytest.raises(InputError, match=r"starts no period.*--timestamps end"):
        read(["time,price", *body])
    assert rows_of(read(["time,price", *body], timestamps="end")) == DAY


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Time (CET)", "3/4/2025 {s:%I:%M %p}"),
        ("Datum", "3/4/25 {s:%R}"),
        ("Data Date", "03/04/2025 {s:%R}"),
    ],
)
def test_a_european_header_does_not_settle_an_american_date(read, header, cell):
    text = list(lines(f"{header},price", f"{cell},{{p}}")(DAY))
    with pytest.raises(InputError, match="--date-order"):
        read(text)
    assert rows_of(read(text, date_order="month-first")) == DAY


@pytest.mark.parametrize(
    "header", ["Locational Marginal Price", "Market Index Price", "HOEP", "MCP (Rs/MWh)", "¢/kWh"]
)
def test_the_price_of_a_distant_market_needs_a_clock(read, header):
    with pytest.raises(InputError, match="--timezone"):
        read(lines(f"time,{header}", "{s:%F %R},{c}")(DAY))


def test_est_in_summer_is_pointed_out_and_an_offset_settles_it(read):
    rows, zone = true_prices(date(2025, 7, 18), [60]), ZoneInfo("Etc/GMT+5")
    assert "UTC-5" in read(lines("Time (EST),LMP", "{s:%F %R},{p}", zone)(rows)).warnings[0]
    assert rows_of(read(lines("Time (UTC-5),LMP", "{s:%F %R},{p}", zone)(rows))) == rows


def test_a_list_of_units_beside_parallel_lists_is_used(read):
    hourly = {"time": [str(row[0]) for row in DAY], "price": [f"{row[2] / 10:.3f}" for row in DAY]}
    assert rows_of(read([json.dumps({"units": {"price": "ct/kWh"}, "hourly": hourly})])) == DAY
