import json
import zipfile
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridpact.errors import InputError
from gridpact.files.config import check_flags
from gridpact.market.prices import read_prices
from gridpact.market.settings import PriceOptions
from tests.market import exports
from tests.market.exports import (
    DAY,
    LAYOUTS,
    QUARTERS,
    plain,
    rows_of,
    true_prices,
    write,
    xml_document,
    xml_series,
)


@pytest.fixture
def read(tmp_path):
    def run(lines, *zone, **options):
        return read_prices(
            [write(tmp_path / "prices.csv", lines)],
            *zone,
            options=check_flags(PriceOptions, **options),
        )

    return run


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=8)
@given(
    first=st.sampled_from([date(2025, 3, 29), date(2025, 10, 25), date(2025, 1, 1)]),
    lengths=st.tuples(*[st.sampled_from([15, 60])] * 2, st.sampled_from([15, 60, None])),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_every_layout_gives_the_true_prices(tmp_path_factory, layout, first, lengths, encoding):
    rows = true_prices(first, [*lengths, 60])
    path = write(tmp_path_factory.mktemp("any") / "export", LAYOUTS[layout](rows), encoding)
    history = read_prices([path])
    assert rows_of(history) == rows
    assert f"{history.starts()[0]:%F %R}" == f"{first} 00:00"
    # Numbered from 1 to 24 after a day of quarters, the last day could also be six hours.
    doubtful = layout == "omie_accumulated" and (lengths[2] or lengths[1]) == 15
    assert not history.warnings or layout == "pandas" or doubtful


@pytest.mark.parametrize("across", [True, False])
@pytest.mark.parametrize(
    ("day", "minutes"), [(date(2025, 3, 4), 60), (date(2025, 3, 30), 60), (date(2025, 10, 26), 15)]
)
def test_omies_report_is_read_in_either_orientation(read, day, minutes, across):
    rows = true_prices(day, [minutes])
    lines = exports.omie_report(rows, across)
    assert rows_of(read(lines)) == rows
    assert read(lines, country="PT").price[0] == rows[0][2] + 2
    with pytest.raises(InputError, match="but the file holds"):
        read(exports.omie_report(rows[:-2], across))
    with pytest.raises(InputError, match="intraday"):
        read([line.replace("diario", "intradiario") for line in lines])


def test_an_old_report_in_cents_has_one_price(read):
    title = "OMEL - Mercado de electricidad;Fecha Emisión :31/12/2005;;01/01/2006;Precio;"
    hours = "".join(f";{n}" for n in range(1, 25))
    history = read([title, hours, "Precio marginal (Cent/kWh)" + ";  6,694" * 24])
    assert (history.starts()[0].date(), set(history.price)) == (date(2006, 1, 1), {66.94})


def test_a_quarters_number_counts_before_its_hours(read):
    lines = [f"2025-03-04;{n // 4 + 1};{n + 1};{row[2]}" for n, row in enumerate(QUARTERS)]
    assert rows_of(read(["Data;Ora;Periodo;EUR/MWh", *lines])) == QUARTERS


def test_pjm_keeps_its_own_clock_although_its_times_are_read_in_utc(read):
    header = "datetime_beginning_utc,datetime_beginning_ept,total_lmp_da"
    eastern = ZoneInfo("America/New_York")
    lines = [f"{start:%F %R},{start.astimezone(eastern):%F %R},{p}" for start, _, p in DAY]
    history = read([header, *lines])
    assert (rows_of(history), history.zone) == (DAY, eastern)


def test_nyisos_zones_are_areas(read):
    zones = (("WEST", 1), ("N.Y.C.", 0))
    lines = [f"{s.isoformat()},{z},{n},{p + n}" for s, _, p in DAY for z, n in zones]
    assert rows_of(read(["Time Stamp,Name,PTID,LBMP ($/MWHr)", *lines], area="N.Y.C.")) == DAY


@pytest.mark.parametrize("title", ["Hour {}", "{}", "{:02}:00"])
def test_a_column_for_each_hour_is_read(read, title):
    rows = true_prices(date(2025, 3, 14), [60, 60])
    header = ",".join(["Delivery day", *map(title.format, range(1, 25)), "Baseload"])
    days = (rows[24:], rows[:24])
    lines = [f"{day[-1][0]:%F},{','.join(str(row[2]) for row in day)},1" for day in days]
    assert rows_of(read([header, *lines])) == rows


def test_a_workbook_with_a_date_and_an_hour_is_read(tmp_path):
    rows = true_prices(date(2024, 10, 27), [60])
    book = openpyxl.Workbook()
    book.active.append(["Data", "Ora", "PUN"])
    for hour, (_, _, price) in enumerate(rows, 1):
        book.active.append([date(2024, 10, 27), hour, price])
    book.save(tmp_path / "prices.xlsx")
    assert rows_of(read_prices([tmp_path / "prices.xlsx"])) == rows


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Date,Hour,Price", "{start:%Y-%m-%d,%H},{price}"),
        ("Date,Hours,Price", "{start:%d-%m-%Y,%H}\xa0-\xa0{end:%H},{price}"),
        ("Date,Hour Ending,Price", "{end:%m/%d/%Y,%H:%M},{price}"),
        ("Interval end,Price", "{end:%Y-%m-%d %H:%M},{price}"),
        ("year,month,day,hour,price", "{start:%Y,%m,%d,%H},{price}"),
        ("time,price", "{start:%m/%d/%Y %H:%M},{price}"),
        ("time,price", "{start:%d/%m/%Y %H:%M},{price}"),
        ("period,price", "{start:%FT%R%z}/{end:%FT%R%z},{price}"),
        ("time,price forecast,price,intraday price", "{start},1,{price},2"),
    ],
)
def test_plain_tables_may_tell_the_time_in_many_ways(read, header, form):
    rows = true_prices(date(2025, 3, 4), [60, 60])
    assert rows_of(read(plain(rows, header, form))) == rows


def test_times_of_day_that_reach_24_are_ends(read):
    lines = [f"2025-03-04,{hour:02}:00,{row[2]}" for hour, row in enumerate(DAY, 1)]
    assert rows_of(read(["Date,Time,Price", *lines])) == DAY


def test_a_report_of_many_days_is_dated_by_its_rows_in_any_order_of_columns(read):
    title, _, *lines = exports.omie_accumulated(DAY)
    assert rows_of(read([title, *(";".join(line.split(";")[::-1]) for line in lines)])) == DAY


def test_a_lone_day_with_two_readings_is_refused(read):
    with pytest.raises(InputError, match="the day from the month"):
        read(plain(DAY, "time,price", "{start:%d/%m/%Y %H:%M},{price}"))


@pytest.mark.parametrize("mark", ["", "-", "n/e", "N/A"])
def test_a_missing_price_leaves_a_gap(read, mark):
    rows = [(*row[:2], mark if 5 <= n < 8 else row[2]) for n, row in enumerate(QUARTERS)]
    lines = ["start,price", *(f"{start},{price}" for start, _, price in rows)]
    assert rows_of(read(lines)) == QUARTERS[:5] + QUARTERS[8:]
    assert "row 7 has no price" in read(lines).warnings[0]
    assert rows_of(read(plain(QUARTERS[:5] + QUARTERS[8:]))) == QUARTERS[:5] + QUARTERS[8:]


def test_days_that_all_have_24_hours_keep_their_clock_times(read):
    days = (date(2025, 3, 30), date(2025, 10, 26))
    history = read(["date,price", *(f"{day} {h}:00,{h}" for day in days for h in range(24))])
    assert len(history) == 23 + 25
    assert [start.hour for start in history.starts()] == history.price.tolist()
    assert "ignore the clock change of 2025-03-30" in history.warnings[0]


def test_an_area_is_chosen_by_name_and_never_guessed(read):
    lines = exports.nord_pool(DAY, ("SE1", "SE3", "FI"))
    assert read(lines, area="se3").price[0] == DAY[0][2] + 1
    assert read(exports.esios(DAY), country="PT").price[0] == DAY[0][2] + 2
    assert read(exports.esios(DAY), area="Francia").price[0] == DAY[0][2] + 1
    assert read(exports.smard(DAY), area="Belgien").price[0] == 2
    with pytest.raises(InputError, match=r"several series.*'SE1 Price.*with area or price_column"):
        read(lines)
    for layout in (exports.nord_pool, exports.esios, exports.entsoe_xml, exports.omie_file):
        with pytest.raises(InputError, match="no prices for 'NO2'"):
            read(layout(DAY), area="NO2")


def test_another_currency_is_named_and_never_mixed(read, tmp_path):
    assert "prices are in SEK" in read(exports.nord_pool(DAY, currency="SEK")).warnings[0]
    write(tmp_path / "other.csv", exports.smard(true_prices(date(2025, 3, 5), [60])))
    with pytest.raises(InputError, match="one currency"):
        read_prices([tmp_path])


def test_nord_pools_json_has_its_currency_in_the_envelope(read):
    entries = [{"deliveryStart": f"{s:%FT%TZ}", "entryPerArea": {"NO1": p}} for s, _, p in DAY]
    history = read([json.dumps({"multiAreaEntries": entries, "currency": "NOK"})])
    assert rows_of(history) == DAY
    assert "prices are in NOK" in history.warnings[0]


def test_prices_by_the_kwh_with_no_unit_get_a_warning(read):
    assert "by the kWh" in read(plain(DAY, form="{start},{kwh}")).warnings[0]


def test_xml_repeats_a_price_only_where_its_curve_type_says_so(read):
    rows = [(*row[:2], min(n, 20)) for n, row in enumerate(DAY)]
    assert rows_of(read(xml_document([xml_series(rows)]))) == rows
    assert rows_of(read(xml_document([xml_series(rows, curve="A01")]))) == rows[:21]


@pytest.mark.parametrize("other", [{"sequence": 2}, {"contract": "A07"}, {}, {"area": "10YFR-RTE"}])
def test_xml_gives_the_coupled_auction_of_one_area(read, other):
    assert rows_of(read(xml_document([xml_series(QUARTERS, **other), xml_series(DAY)]))) == DAY


@pytest.mark.parametrize(
    ("layout", "old", "new", "cause"),
    [
        ("entsoe_xml", "</Publication_MarketDocument>", "", "cut off"),
        ("entsoe_xml", "<position>3<", "<position>2<", "position 2 appears twice"),
        ("entsoe_xml", "<position>3<", "<position>30<", "not from 1 to 24"),
        ("entsoe_xml", ">17.37<", ">nan<", "'nan' at position 2"),
        ("entsoe_xml", "PT60M", "P1D", "resolution"),
        ("entsoe_xml", "<end>2025", "<end>1999", "cannot end"),
        ("entsoe_xml", "A44", "A65", "not a document of prices"),
        ("entsoe_xml", ".type>A01", ".type>A07", "intraday"),
        ("entsoe_xml", "?>", '?><!DOCTYPE a [<!ENTITY b "c">]>', "document type"),
        ("entsoe_old", "Day-ahead Price [EUR/MWh]", "Actual Total Load [MW]", "no column 'price'"),
        ("entsoe_old", "Day-ahead", "Intraday", "no column 'price'"),
        ("esios", "Precio mercado SPOT Diario", "Demanda real", "not a day-ahead price"),
        ("omie_file", "MARGINALPDBC", "MARGINALPIBC", "intraday"),
        ("plain", "17.37", "17x", "row 3, column 'price'"),
        ("plain", "T01:00", "T00:00", "overlap; another row"),
        ("plain", "T01:00", "T00:05", "5 minutes apart"),
        ("plain", "T01:00", "T41:00", "row 3, column 'start'"),
    ],
)
def test_a_faulty_export_is_refused_with_its_cause(read, layout, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read([line.replace(old, new) for line in LAYOUTS[layout](DAY)])


def test_daily_prices_and_an_empty_answer_are_refused(read):
    with pytest.raises(InputError, match="1440 minutes apart"):
        read(["date,price", "2025-03-04,50", "2025-03-05,60"])
    with pytest.raises(InputError, match="a header but no rows"):
        read(exports.smard([]))
    tag = "Acknowledgement_MarketDocument"
    with pytest.raises(InputError, match="No matching data"):
        read([f"<{tag}><Reason><text>No matching data</text></Reason></{tag}>"])


def test_a_zip_of_mixed_exports_may_overlap_where_they_agree(tmp_path):
    rows = true_prices(date(2025, 3, 4), [60] * 3)
    quartered = [
        (s + timedelta(minutes=m), 15, p) for s, _, p in rows[48:] for m in range(0, 60, 15)
    ]
    members = {
        "a.csv": exports.esios(rows[:48]),
        "b.xml": exports.entsoe_xml(rows[24:]),
        "c.csv": plain(quartered),
        "readme.txt": ["Downloaded on Monday"],
    }
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name, lines in members.items():
            archive.writestr(name, "\n".join(lines))
    history = read_prices([tmp_path / "all.zip"])
    assert rows_of(history) == rows[:48] + quartered
    assert "readme.txt: not a price file" in history.warnings[0]
    with pytest.raises(InputError, match="overlap"):
        read_prices([tmp_path / "all.zip", write(tmp_path / "other.csv", plain(QUARTERS))])


def test_two_years_of_omies_prices_have_no_gap(data):
    history = read_prices([data / "omie/prices-2023-04-to-2025-03.zip"])
    assert len(history) == 731 * 24
    assert (history.start_s[1:] == history.end_s[:-1]).all()


def test_caisos_hours_follow_its_operating_day(data):
    history = read_prices([data / "prices/caiso_np15_lmp_19_20.csv"])
    assert (history.zone, len(history)) == (ZoneInfo("America/Los_Angeles"), 11_519)
    fall = history.between(datetime(2019, 11, 3, 7, tzinfo=UTC), None)
    assert fall.price[:4].tolist() == [41.85998, 39.66263, 40.09579, 38.08545]  # hours 1, 2, 25, 3
    spring = history.between(datetime(2019, 3, 10, 8, tzinfo=UTC), None)
    assert spring.price[:3].tolist() == [45.07, 49.06443, 37.9554]
    assert "USD" in history.warnings[0]


def test_pjms_price_is_the_column_that_is_no_load(data):
    history = read_prices([data / "prices/epf_PJM.csv"], ZoneInfo("America/New_York"))
    assert history.starts()[0].isoformat() == "2013-01-01T00:00:00-05:00"
    assert history.price[0] == 25.464211
    assert (history.start_s[1:] == history.end_s[:-1]).all()
