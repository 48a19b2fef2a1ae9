"""Each publisher's layout, against the true prices."""

import re
from datetime import date
from importlib.resources import files
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridpact.errors import InputError
from tests.market import exports
from tests.market.exports import (
    DAY,
    MADRID,
    QUARTERS,
    lines,
    rows_of,
    true_prices,
    xml_document,
    xml_series,
)
from tests.market.publishers import (
    BRISBANE,
    CHANGES,
    CHICAGO,
    EDMONTON,
    EST,
    ISTANBUL,
    NEW_YORK,
    PACIFIC,
    TALLINN,
    aeso,
    document,
    energy_charts,
    entsoe_workbook,
    epex,
    ercot,
    ieso,
    iso_ne,
    miso,
    nord_pool_areas,
    opcom,
    pse_table,
    pvpc,
    ree,
)

DAILY_REPORTS = (miso, opcom)
PUBLISHERS = [
    ("MISO", miso, {"area": "A.HUB"}, EST),
    ("ISO-NE", iso_ne, {"area": "Maine"}, NEW_YORK),
    ("IESO", ieso, {}, EST),
    ("AESO", aeso, {}, EDMONTON),
    ("OPCOM", opcom, {}, MADRID),
    (
        "EPİAŞ",
        lines("Tarih,Saat,PTF (TL/MWh),PTF (EUR/MWh)", "{s:%d/%m/%Y,%R},{q},{p}", ISTANBUL),
        {},
        MADRID,
    ),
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


@pytest.mark.parametrize(("name", "layout", "options", "zone"), PUBLISHERS)
@settings(max_examples=12)
@given(first=st.sampled_from([*CHANGES, date(2025, 2, 5)]), days=st.integers(1, 2))
def test_a_publisher_is_named_and_read_on_its_clock(read, name, layout, options, zone, first, days):
    rows = true_prices(first, [60] * (1 if layout in DAILY_REPORTS else days), zone)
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


def test_hours_across_may_be_in_any_order(read):
    rows = true_prices(date(2025, 10, 26), [60])
    assert rows_of(read(",".join(line.split(",")[::-1]) for line in epex(rows))) == rows


def test_epexs_volumes_in_the_same_layout_are_not_taken_for_prices_in_silence(read):
    history = read(line.replace("Prices", "Volumes") for line in epex(DAY))
    assert "no header says price" in history.warnings[0]


def test_the_energy_traded_in_the_spot_market_is_not_its_price(read):
    header, form = "id;name;geoid;geoname;value;datetime", "602;NAME;;;{p};{s}"
    name = "Energía asignada en Mercado SPOT Diario"
    with pytest.raises(InputError, match="not a day-ahead price"):
        read(lines(header, form.replace("NAME", name))(DAY))
    assert rows_of(read(lines(header, form.replace("NAME", f"Precio de la {name}"))(DAY))) == DAY
