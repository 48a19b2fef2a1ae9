"""Which cells are prices, in what unit, and for periods of what length."""

import json
from datetime import date, timedelta

import pytest

from gridpact.errors import InputError
from gridpact.files import parts
from gridpact.market.load import load_market
from gridpact.market.prices import read_prices
from tests.files.saving import workbook
from tests.market.exports import (
    DAY,
    QUARTERS,
    lines,
    plain,
    rows_of,
    true_prices,
    write,
)
from tests.market.publishers import (
    document,
)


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


def test_a_row_of_totals_is_left_out(read):
    assert rows_of(read([*lines("area,start,price", "A,{s},{p}")(DAY), "Total,,9"])) == DAY


def test_cents_with_no_unit_of_energy_are_asked_about(read):
    assert rows_of(read(lines("start,price (ct),unit", "{s},{c},kWh")(DAY))) == DAY
    with pytest.raises(InputError, match=r"names no unit of energy.*--price-unit"):
        read(lines("start,price (ct)", "{s},{c}")(DAY))


def test_a_title_above_a_table_of_commas_is_read(read):
    body = list(lines("start,price", "{s},{c}")(DAY))
    assert rows_of(read(["Day-ahead and intraday prices in ct/kWh", *body])) == DAY
    with pytest.raises(InputError, match="intraday market"):
        read(["Intraday auction", *body])


def test_a_further_sheet_of_prices_is_named_in_a_warning(tmp_path):
    first, second = ([line.split(",") for line in plain(rows)] for rows in (DAY[:12], DAY[12:]))
    (tmp_path / "a.xlsx").write_bytes(workbook(March=first, April=second))
    history = read_prices([tmp_path / "a.xlsx"])
    assert rows_of(history) == DAY[:12] and "ignored the sheet 'April'" in history.warnings[0]


@pytest.mark.parametrize("envelope", ["[@]", "@", '{"data":[@]}'])
def test_json_gives_the_same_prices_when_it_is_long_enough_to_stream(read, monkeypatch, envelope):
    monkeypatch.setattr(parts, "_LONG_JSON_BYTES", 100)
    assert rows_of(read(document(envelope, '{{"start":"{s}","price":{p}}}')(DAY))) == DAY


def test_a_list_of_units_beside_parallel_lists_is_used(read):
    hourly = {"time": [str(row[0]) for row in DAY], "price": [f"{row[2] / 10:.3f}" for row in DAY]}
    assert rows_of(read([json.dumps({"units": {"price": "ct/kWh"}, "hourly": hourly})])) == DAY
