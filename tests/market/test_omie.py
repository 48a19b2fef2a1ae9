import zipfile
from datetime import date, datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest

from gridpact.errors import InputError
from gridpact.market import sources
from gridpact.market.load import load_market
from gridpact.market.prices import read_prices
from gridpact.market.table import EXAMPLE_TABLE, table_text
from gridpact.model.impact import nights
from tests.market.omie_files import (
    MODERN,
    curve_text,
    day_text,
    rows,
    save,
    steps,
    write_day,
    write_prices,
)

DAY = date(2025, 3, 4)
NEXT = date(2025, 3, 5)
NOON = datetime(2025, 3, 4, 12)


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text.encode("latin-1"))
    return path


def refusal(files, **options):
    with pytest.raises(InputError) as error:
        load_market(files, **options)
    return str(error.value)


def test_the_published_hour_of_2009_gives_the_known_prices(data):
    market = load_market([data / "omie/curves/OfferAndDemandCurve_1_20090102.TXT"])
    assert market.impact.price.tolist() == [53.69]
    assert [market.curves[0].price_at(mw) for mw in (0, 1000, 3000)] == [53.69, 57.70, 67.77]


def test_the_bundled_table_is_what_the_data_gives(data):
    files = sorted((data / "omie/curves").glob("curva_pbc_202503*"))
    fitted = load_market(files, prices=[data / "omie/prices"]).impact
    bundled = load_market([EXAMPLE_TABLE]).impact
    assert bundled.horizon == fitted.horizon
    for name in ("price", "slope", "curvature", "fitted_mwh"):
        np.testing.assert_allclose(getattr(bundled, name), getattr(fitted, name), rtol=1e-7)
    assert len(nights(bundled)) == 11
    assert "OMIE" in EXAMPLE_TABLE.read_text().splitlines()[0]


@pytest.mark.parametrize(
    ("day", "count", "minutes"),
    [("20250330", 23, 60), ("20241027", 25, 60), ("20251001", 96, 15), ("20251026", 100, 15)],
)
def test_published_price_files_cover_their_whole_day(data, day, count, minutes):
    history = read_prices([data / f"omie/prices/marginalpdbc_{day}.1"])
    assert history.minutes.tolist() == [minutes] * count
    assert f"{history.starts()[0]:%Y%m%d %H%M}" == f"{day} 0000"
    assert f"{history.starts()[-1] + timedelta(minutes=minutes):%H%M}" == "0000"


@pytest.mark.parametrize(
    ("day", "count", "minutes", "options"),
    [
        (DAY, 24, 60, {}),
        (date(2024, 10, 27), 25, 60, {}),
        (date(2025, 3, 30), 23, 60, {}),
        (date(2025, 11, 26), 96, 15, {"title": False}),
        (date(2025, 11, 26), 96, 15, {"labels": True}),
        (date(2025, 10, 26), 100, 15, {}),
        (date(2025, 10, 26), 100, 15, {"labels": True}),
        (date(2026, 3, 29), 92, 15, {"labels": True}),
    ],
)
def test_a_day_of_any_length_runs_from_midnight_to_midnight(tmp_path, day, count, minutes, options):
    impact = load_market([write_day(tmp_path, day, count, **options)]).impact
    horizon = impact.horizon
    assert impact.price.tolist() == [51.0 + n for n in range(count)]
    assert {b - a for a, b in pairwise(horizon.starts)} == {timedelta(minutes=minutes)}
    assert horizon.starts[0].replace(tzinfo=None).isoformat() == f"{day}T00:00:00"
    assert horizon.end.replace(tzinfo=None).isoformat() == f"{day + timedelta(1)}T00:00:00"


def test_the_same_power_moves_the_price_alike_in_hours_and_quarters(tmp_path):
    hourly = load_market([write_day(tmp_path, DAY)]).impact
    quarters = load_market([write_day(tmp_path, date(2025, 11, 26), 96)]).impact
    at_3500_mw = hourly.price_at(np.full(24, 3500.0))
    np.testing.assert_allclose(quarters.price_at(np.full(96, 875.0))[:24], at_3500_mw)
    assert at_3500_mw[0] == pytest.approx(51 + 4, abs=0.1)
    assert quarters.fitted_mwh[0] == 1500


def test_the_night_into_quarter_hours_is_cut_into_quarters(tmp_path):
    files = [write_day(tmp_path, date(2025, 9, 30)), write_day(tmp_path, date(2025, 10, 1), 96)]
    market = load_market(files, start=datetime(2025, 9, 30, 23), hours=2)
    assert market.impact.price.tolist() == [74, 74, 74, 74, 51, 52, 53, 54]
    assert np.ptp(market.impact.slope) < 1e-12
    assert len(market.curves) == 8
    assert "differ in length" in market.warnings[0]


@pytest.mark.parametrize("official", [None, 41.5, 4.15])
def test_a_folder_of_hourly_files_in_cents_is_read_in_euros(tmp_path, official):
    day = date(2009, 1, 2)
    for hour in range(1, 25):
        text = curve_text(rows(day, hour, steps(41.0, cap=180.3), cents=True))
        save(tmp_path / "curves" / f"OfferAndDemandCurve_{hour}_20090102.TXT", text)
    prices = [write_prices(tmp_path, day, [official] * 24)] if official else []
    market = load_market([tmp_path / "curves"], prices=prices)
    assert market.impact.price.tolist() == [41.5 if official else 41.0] * 24
    assert market.curves[0].price_at(1500) == 43


@pytest.mark.parametrize("base", [0.0, -15.0])
def test_a_day_of_low_prices_is_not_taken_for_cents(tmp_path, base):
    market = load_market([save(tmp_path / "a", curve_text(rows(DAY, 1, steps(base, cap=18))))])
    assert market.impact.price.tolist() == [base]
    assert market.curves[0].price_at(2000) == base + 2


def test_displaced_buyers_meet_demand_before_dearer_sellers(tmp_path):
    bids = [*steps(50), ("C", 300, 50.5, "O"), ("C", 300, 50.5, "C")]
    curve = load_market([save(tmp_path / "a", curve_text(rows(DAY, 1, bids)))]).curves[0]
    assert [curve.price_at(mw) for mw in (300, 301, 1300, 1301)] == [50.5, 51, 51, 52]


def test_flows_and_blocks_set_neither_the_price_nor_the_curve(tmp_path):
    day = date(2025, 4, 1)
    simple = rows(day, 1, steps(50), order="S")
    extra = [
        *rows(day, 1, [("V", 30_000, 1500, "C")], order="Imp FR"),
        *rows(day, 1, [("C", 900, 50.2, "C")], order="Exp PT"),
        *rows(day, 1, [("V", 800, 50.5, "O"), ("V", 800, -500, "C")], order="C01"),
        *rows(day, 1, [("V", 800, 51.5, "O")], order="C04"),
    ]
    clean = load_market([save(tmp_path / "a", curve_text(simple, MODERN))])
    mixed = load_market([save(tmp_path / "b", curve_text(simple + extra, MODERN))])
    assert table_text(mixed.impact) == table_text(clean.impact)


def test_scalable_complex_orders_are_steps_like_simple_ones(tmp_path):
    day = date(2025, 4, 1)
    lines = rows(day, 1, steps(50), order="S") + rows(day, 1, [("V", 800, 50.5, "O")], order="C02")
    curve = load_market([save(tmp_path / "a", curve_text(lines, MODERN))]).curves[0]
    assert [curve.price_at(mw) for mw in (800, 801)] == [50.5, 51]


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("a", "Mercado IDA 2 - 04/03/2025"),
        ("a", "IDA1"),
        ("a", "Intraday market, session 3"),
        ("a", "Mercado intradiário"),
        ("curva_pibc_2025030402.1", ""),
    ],
)
def test_intraday_curves_are_refused_or_skipped(tmp_path, name, title):
    path = save(tmp_path / name, day_text(DAY, base=90).replace("Mercado diario", title))
    assert "of an intraday market" in refusal([path])
    assert "of an intraday market" in refusal([write_day(tmp_path, DAY), path])
    assert load_market([tmp_path]).impact.price[0] == 51


def test_an_unlabelled_flow_at_either_extreme_does_not_set_the_price(tmp_path):
    bids = [*steps(50), ("V", 2000, 1500, "C"), ("C", 2000, -500, "C")]
    assert load_market([save(tmp_path / "a", curve_text(rows(DAY, 1, bids)))]).impact.price == 50


@pytest.mark.parametrize(("country", "base", "rise"), [("ES", 40, 1), ("PT", 70, 3)])
def test_a_split_market_gives_the_chosen_country(tmp_path, country, base, rise):
    lines = rows(DAY, 1, steps(55))
    lines += rows(DAY, 2, steps(40), area="ES") + rows(DAY, 2, steps(70, 3), area="PT")
    files = [save(tmp_path / "a", curve_text(lines))]
    market = load_market(files, country=country)
    assert market.impact.price.tolist() == [55, base]
    assert market.curves[1].price_at(2000) == base + 2 * rise
    prices = [write_prices(tmp_path, DAY, [55.5] + [40.5] * 23, [55.5] + [70.5] * 23)]
    assert load_market(files, prices=prices, country=country).impact.price[1] == base + 0.5


def test_official_prices_anchor_the_curve(tmp_path):
    prices = [write_prices(tmp_path, DAY, [52.5 + n for n in range(24)])]
    market = load_market([write_day(tmp_path, DAY)], prices=prices)
    assert (market.impact.price[0], market.curves[0].price_at(1)) == (52.5, 53)
    assert not market.warnings


def test_prices_far_from_the_curves_get_a_warning(tmp_path):
    prices = [write_prices(tmp_path, DAY, [200] * 24)]
    assert "same days" in load_market([write_day(tmp_path, DAY)], prices=prices).warnings[0]


def test_a_zip_gives_its_latest_revisions_and_only_the_days_needed(tmp_path):
    members = {
        "march/curva_pbc_20250304.10": day_text(DAY, base=70),
        "march/curva_pbc_20250304.2": day_text(DAY, base=60),
        "march/curva_pbc_20250305.1": day_text(NEXT),
        "march/curva_pbc_20250306.1": "never opened",
        "march/readme.txt": "notes",
        "__MACOSX/._curva_pbc_20250305.1": "\0\0",
    }
    market = load_market([zipped(tmp_path / "march.zip", members)], start=NOON, hours=24)
    assert market.impact.price.tolist() == [*range(83, 95), *range(51, 63)]
    assert "readme.txt" in market.warnings[0]
    assert "20250304.2: replaced" in market.warnings[1]


def test_one_folder_may_hold_curves_prices_and_second_copies(tmp_path):
    write_day(tmp_path, DAY)
    zipped(tmp_path / "march.zip", {"curva_pbc_20250304.1": day_text(DAY)})
    write_prices(tmp_path, DAY, [1] * 24)
    write_prices(tmp_path, DAY, [51.5 + n for n in range(24)], revision=2)
    assert load_market([tmp_path], prices=[tmp_path]).impact.price[0] == 51.5


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.lower().replace("\r\n", "\n\n").encode("cp1252"),
        lambda text: text.translate(str.maketrans(",;", ".,", ".")).encode(),
        lambda text: "\n".join(";".join(x.split(";")[::-1]) for x in text.splitlines()).encode(),
    ],
)
def test_a_resaved_curve_file_reads_the_same(tmp_path, resave):
    (tmp_path / "copy.csv").write_bytes(resave(day_text(DAY)))
    copy, clean = (
        load_market([f]).impact for f in (tmp_path / "copy.csv", write_day(tmp_path, DAY))
    )
    assert table_text(copy) == table_text(clean)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: ("Precios\n\n" + text.lower().replace(".", ",")).encode("utf-8-sig"),
        lambda text: text.replace(";", ",").replace("52.5", "5.25E+01").encode(),
    ],
)
def test_a_resaved_price_file_reads_the_same(tmp_path, resave):
    official = [52.5 + n for n in range(24)]
    (tmp_path / "copy.csv").write_bytes(resave(write_prices(tmp_path, DAY, official).read_text()))
    market = load_market([write_day(tmp_path, DAY)], prices=[tmp_path / "copy.csv"])
    assert market.impact.price.tolist() == official


@pytest.mark.parametrize("odd", ["", " ", ";;;;;;;;", ";" * 12])
@pytest.mark.parametrize("newline", ["\r\n", "\n", "\r"])
def test_empty_rows_far_down_a_curve_file_change_only_the_row_numbers(tmp_path, odd, newline):
    clean = day_text(DAY)
    text = clean.replace("\r\n23;", f"\r\n{odd}\r\n23;", 1).replace("\r\n", newline)
    found, true = (load_market([save(tmp_path / "a", each)]).impact for each in (text, clean))
    assert (found.price == true.price).all() and (found.slope == true.slope).all()
    row = text.split(newline).index(faulty := rows(DAY, 24, steps(74))[1]) + 1
    for fault, cause in (
        (faulty.replace("54,00", "5x"), "'5x' is not"),
        (faulty.partition(";54,00")[0], "empty"),
        (f"{faulty};1", "has 10 cells"),
    ):
        message = refusal([save(tmp_path / "a", text.replace(faulty, fault))])
        assert f"row {row}" in message and cause in message


def test_a_download_cut_anywhere_is_refused(tmp_path):
    text = curve_text(rows(DAY, 1, steps(50))[-5:])
    for size in range(text.rindex("\n;") + 2):
        assert "20250304" in refusal([save(tmp_path / "curva_pbc_20250304.1", text[:size])])
    whole = day_text(DAY)
    between_rows = whole[: whole.rindex("\n24;") + 1]
    assert "cut off" in refusal([save(tmp_path / "a", between_rows)])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1.000,0;52,00", "1.000,0;5x", "row 9, column 'Precio Compra/Venta': '5x' is not"),
        ("1.000,0;52,00", "-1,0;52,00", "row 9, column 'Energía Compra/Venta': is negative"),
        ("MI;;V", "FR;;V", "'FR' should be MI or ES or PT"),
        ("\n2;04/03/2025", "\n2;31/02/2025", "'31/02/2025' is not a date"),
        ("\n24;", "\n25;", "that day has 24 periods"),
        ("\n24;", "\n0;", "'0' is not a period"),
        (";C;\r", ";O;\r", "no matched sell steps"),
        ("Precio", "Coste", "no column 'Precio'"),
        ("Mercado diario", "Mercado intradiario", "intraday"),
        (";MI;", ";PT;", "no rows for MI or ES"),
    ],
)
def test_a_faulty_curve_file_is_refused_with_its_cause(tmp_path, old, new, cause):
    assert cause in refusal([save(tmp_path / "a", day_text(DAY).replace(old, new))])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("*", "", "cut off"),
        ("2025;03;04;7;50;50;\r\n", "", "holds 23"),
        (";7;", ";8;", "period 8 of 2025-03-04 appears twice"),
        (";7;50;50", ";7;50;nan", "line 8"),
        ("03;04", "03;05", "Add marginalpdbc_20250304"),
    ],
)
def test_a_faulty_price_file_is_refused_with_its_cause(tmp_path, old, new, cause):
    path = write_prices(tmp_path, DAY, [50] * 24)
    save(path, path.read_bytes().decode().replace(old, new))
    assert cause in refusal([write_day(tmp_path, DAY)], prices=[path])


@pytest.mark.parametrize("name", ["curva_pbc_20250304.1", "march.zip", "table.csv"])
def test_an_error_page_is_named_as_such(tmp_path, name):
    page = save(tmp_path / "bad" / name, "<!DOCTYPE html><html>Not found</html>")
    assert "HTML page" in refusal([page])
    assert "HTML page" in refusal([page.parent])
    assert "HTML page" in refusal([write_day(tmp_path, DAY)], prices=[page])


def test_files_of_the_wrong_kind_are_named_as_such(tmp_path):
    curves, prices = write_day(tmp_path, DAY), write_prices(tmp_path, DAY, [50] * 24)
    assert "is a price file" in refusal([curves, prices])
    assert "but a curve file" in refusal([curves], prices=[curves])
    assert "not a curve file" in refusal([curves, EXAMPLE_TABLE])
    assert "already fitted" in refusal([EXAMPLE_TABLE], prices=[prices])
    assert "no such file" in refusal([tmp_path / "absent"])


def test_a_gap_is_refused_only_inside_the_horizon(tmp_path):
    files = [write_day(tmp_path, DAY), write_day(tmp_path, date(2025, 3, 6))]
    assert "gap in the horizon; nothing covers 2025-03-05T00:00" in refusal(files)
    assert "gap in the horizon" in refusal(files, start=NOON, hours=24)
    assert len(load_market(files, start=NOON, hours=12).impact.horizon) == 12


def test_two_different_files_for_one_day_overlap(tmp_path):
    files = [write_day(tmp_path, DAY), save(tmp_path / "other", day_text(DAY, base=60))]
    assert "overlap" in refusal(files)


def test_a_damaged_zip_is_refused(tmp_path):
    path = zipped(tmp_path / "march.zip", {"curva_pbc_20250304.1": day_text(DAY)})
    whole = path.read_bytes()
    path.write_bytes(whole[:-40])
    assert "cut off" in refusal([path])
    path.write_bytes(whole[:300] + bytes(50) + whole[350:])
    assert "damaged" in refusal([path])


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_ARCHIVE_BYTES"])
def test_a_zip_that_unpacks_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(sources, limit, 1_000_000)
    path = zipped(tmp_path / "march.zip", {"curva_pbc_20250304.1": ";" * 1_000_001})
    assert "unpacks past the limit of 1 MB" in refusal([path])
