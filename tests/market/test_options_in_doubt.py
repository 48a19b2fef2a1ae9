"""An option settles one question. What else a file leaves in doubt is still used or refused."""

import json
from datetime import UTC, date

import pytest

from gridpact.errors import InputError
from gridpact.market.prices import read_prices
from gridpact.market.settings import PriceOptions
from tests.files.saving import workbook
from tests.market.exports import DAY, MADRID, lines, rows_of, true_prices
from tests.market.layouts import days_across, in_xml, numbered
from tests.market.publishers import document

COUNTED = {"first_start": "2025-03-04", "period_minutes": 60}
TWO_DAYS = true_prices(date(2025, 3, 4), [60, 60])
HOURS = numbered("Hour,Price", "{n},{p}")


def clocks_alone(rows):
    return [f"{start.astimezone(MADRID):%R},{price}" for start, _, price in rows]


def test_a_column_of_dates_overrides_a_publishers_title(read):
    header = "Export 2025-03-10\nData,Interval,Pret de Inchidere a Pietei [lei/MWh]"
    assert rows_of(read(numbered(header, "{day},{n},{p}")(TWO_DAYS))) == TWO_DAYS


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (["Auction,2025-03-03,Delivery,2025-03-04", *HOURS(DAY)], "several dates"),
        (["Created 2025-03-03", *HOURS(DAY)], "no date of delivery"),
        (lines("2025-03-04\nTime (UTC),Price", "{s:%R},{p}", UTC)(DAY), "past midnight"),
    ],
)
def test_a_title_that_does_not_date_every_row_is_refused(read, text, problem):
    with pytest.raises(InputError, match=f"{problem}.*--first-start"):
        read(text, date_in="title")


@pytest.mark.parametrize(
    ("title", "corner", "form"),
    [
        ("All times in UTC", "", "{us:%F %R}"),
        ("", "time (UTC)", "{us:%F %R}"),
        ("", "Period end", "{e}"),
    ],
)
def test_timestamps_across_keep_their_title_their_corner_and_their_unit(read, title, corner, form):
    rows = (lines(corner or " ", form)(DAY), lines("price (ct/kWh)", "{c}")(DAY))
    assert rows_of(read([title, *map(",".join, rows)])) == DAY


def test_a_prices_own_attribute_names_its_unit(read):
    record = '<i date="{day}" hour="{n}"><price unit="ct/kWh">{p}</price><v unit="MWh">1</v></i>'
    assert rows_of(read(in_xml(record)([(s, m, f"{p / 10:.3f}") for s, m, p in DAY]))) == DAY


def test_rows_in_two_units_are_refused(read):
    text = [
        *lines("start,price,unit", "{s},{p},EUR/MWh")(DAY[:9]),
        *lines("", "{s},{c},ct/kWh")(DAY[9:]),
    ]
    with pytest.raises(InputError, match=r"several units.*--where"):
        read(text)


def test_a_named_list_never_takes_the_prices_around_it(read):
    record = '{{"start":"{s}","systemPrice":{q},"zones":[{{"area":"A","value":{p}}}]}}'
    assert rows_of(read(document("[@]", record)(DAY), json_list="zones")) == DAY


@pytest.mark.parametrize("tomorrow", [[], TWO_DAYS[24:]])
def test_plain_lists_are_joined_even_while_the_second_is_empty(read, tomorrow):
    lists = {"today": DAY, "tomorrow": tomorrow}
    text = [json.dumps({key: [row[2] for row in rows] for key, rows in lists.items()})]
    assert rows_of(read(text, json_list="today+tomorrow", **COUNTED)) == DAY + tomorrow
    if tomorrow:
        with pytest.raises(InputError, match="'today', 'tomorrow'"):
            read(text, **COUNTED)


@pytest.mark.parametrize("missing", [0, 5, 23])
@pytest.mark.parametrize("layout", [days_across, HOURS, clocks_alone, numbered("Price", "{p}")])
def test_a_counted_period_with_no_price_keeps_its_place(read, layout, missing):
    rows = [(s, minutes, "-" if n == missing else p) for n, (s, minutes, p) in enumerate(TWO_DAYS)]
    assert rows_of(read(layout(rows), **COUNTED)) == TWO_DAYS[:missing] + TWO_DAYS[missing + 1 :]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ([*HOURS(DAY), "Base load,77"], "'Base load' may be a summary.*!="),
        (["Price", "5", "6", '""', "7"], "row 5.*follows an empty row"),
    ],
)
def test_a_row_that_may_be_no_period_is_not_counted_in_silence(read, text, problem):
    with pytest.raises(InputError, match=problem):
        read(text, **COUNTED)


def test_a_total_is_not_counted_where_the_rows_have_no_numbers(read):
    assert rows_of(read([*lines("Zone,Price", "ES,{p}")(DAY), "Total,999"], **COUNTED)) == DAY


def test_hours_beside_their_date_that_may_count_from_1_are_refused(read):
    text = list(numbered("time,price", "{day} {n},{p}")(DAY[:20]))
    with pytest.raises(InputError, match="--timestamps"):
        read(text)
    assert rows_of(read(text, timestamps="end")) == DAY[:20]


@pytest.mark.parametrize("form", ["€\u2013{q}", "\u2013{q}", "{q}-"])
def test_a_sign_is_never_taken_for_a_unit(read, form):
    with pytest.raises(InputError, match="not a finite number"):
        read(lines("start,price", "{s}," + form)(DAY[1:4]), price_unit="EUR/MWh")


@pytest.fixture
def sheets(tmp_path):
    def run(texts, **options):
        cells = {
            name: [line.split(",") for line in "\n".join(t).split("\n")]
            for name, t in texts.items()
        }
        (tmp_path / "a.xlsx").write_bytes(workbook(**cells))
        return read_prices([tmp_path / "a.xlsx"], options=PriceOptions(sheet="ALL", **options))

    return run


@pytest.mark.parametrize("place", ["title", "name"])
def test_a_workbook_may_have_a_sheet_for_each_day(sheets, place):
    first = numbered("Day {day}\nHour,Price", "{n},{p}")(DAY)
    second = numbered("Day {day}\nHOUR,PRICE,Volume", "{n},{p},1")(TWO_DAYS[24:])
    history = sheets({"2025-03-04": first, "2025-03-05": second}, date_in=place)
    assert rows_of(history) == TWO_DAYS and history.zone is MADRID


def test_a_sheet_in_another_unit_is_refused_and_one_in_another_layout_is_named(sheets):
    first = list(lines("In EUR/MWh\nstart,price", "{s},{p}")(DAY))
    with pytest.raises(InputError, match="sheet 'B': has other columns or units"):
        sheets({"A": first, "B": lines("In ct/kWh\nstart,price", "{s},{c}")(TWO_DAYS[24:])})
    assert "ignored the sheet 'B'" in sheets({"A": first, "B": HOURS(DAY)}).warnings[0]


def test_a_dollar_sign_is_the_publishers_dollar(read):
    text = ["Date (HE),Price ($),30Ravg ($)", "03/14/2025 01,50,1", "03/14/2025 02,60,1"]
    assert "prices are in CAD" in read(text).warnings[0]


@pytest.mark.parametrize(
    ("start", "problem"),
    [
        ("2025-03-30T02:00", "skips"),
        ("2025-10-26T02:00", "twice"),
        ("1950-01-01", "a year from 1970"),
    ],
)
def test_a_first_start_that_is_no_single_instant_is_refused(read, start, problem):
    with pytest.raises(InputError, match=problem):
        read(["Price", "5", "6"], first_start=start, period_minutes=60)
