"""When each price applies: columns of times, periods, zones and ends."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

import pytest

from gridpact.errors import InputError
from tests.market.exports import (
    DAY,
    lines,
    plain,
    rows_of,
    true_prices,
)
from tests.market.publishers import CHANGES, TALLINN, document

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


def test_the_coupled_day_on_an_eastern_clock_is_read_as_starts(read):
    history = read(lines("time,price", "{s},{p}", TALLINN)(DAY))
    assert rows_of(history) == DAY and "--timestamps" in history.warnings[0]


def test_dollars_with_times_in_utc_get_a_warning_about_the_clock(read):
    history = read(lines("time,price ($/MWh)", "{us},{p}")(DAY))
    assert rows_of(history) == DAY and "--timezone" in history.warnings[0]


def test_of_two_dates_that_of_delivery_counts_or_the_user_is_asked(read):
    body = [f"2025-03-03,2025-03-04,{n},{row[2]}" for n, row in enumerate(DAY, 1)]
    assert rows_of(read(["Auction date,Delivery date,Hour,Price", *body])) == DAY
    with pytest.raises(InputError, match=r"'Date A' or 'Date B' could be the time.*--time-column"):
        read(["Date A,Date B,Hour,Price", *body])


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


@pytest.mark.parametrize(
    "title", ["Local time (not UTC)", "Time series for the West", "Times in CET (UTC+1 or UTC+2)"]
)
def test_a_title_that_only_mentions_a_zone_moves_no_price(read, title):
    rows = true_prices(date(2025, 7, 18), [60])
    history = read(lines(f"{title}\ntime,price", "{s:%F %R},{p}")(rows))
    assert rows_of(history) == rows
    assert any("mentions 'UTC'" in line for line in history.warnings) == ("UTC" in title)


def test_a_midnight_after_its_days_last_hour_stays_put_in_rows_of_no_order(read):
    rows = true_prices(date(2025, 3, 4), [60, 60])
    assert rows_of(read(plain([*rows[25:], rows[24], *rows[:24]]))) == rows
