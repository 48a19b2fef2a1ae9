"""One true run of prices, written in each publisher's layout."""

from datetime import UTC, date, datetime, time, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

MADRID = ZoneInfo("Europe/Madrid")


def true_prices(first: date, lengths, zone=MADRID):
    """Start in UTC, minutes and price, for a day of each period length. None leaves a day out."""
    rows = []
    for number, minutes in enumerate(lengths):
        days = (first + timedelta(number + n) for n in (0, 1))
        start, end = (datetime.combine(day, time(), zone).astimezone(UTC) for day in days)
        while minutes and start < end:
            # Every fifth price is the one before it again, and some pass a thousand.
            step = len(rows) - (len(rows) % 5 == 4)
            rows.append((start, minutes, round(step * 3737 % 130_000 / 100 - 20, 2)))
            start += timedelta(minutes=minutes)
    return rows


DAY = true_prices(date(2025, 3, 4), [60])
QUARTERS = true_prices(date(2025, 3, 4), [15])


def rows_of(history):
    return list(
        zip(history.starts(), history.minutes.tolist(), history.price.tolist(), strict=True)
    )


def _local(rows, zone=MADRID):
    return [
        (start.astimezone(zone), (start + timedelta(minutes=minutes)).astimezone(zone), price)
        for start, minutes, price in rows
    ]


def _days(rows):
    for day, periods in groupby(rows, lambda row: row[0].astimezone(MADRID).date()):
        yield day, list(periods)


def _comma(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def _label(number, minutes):
    return f"H{(number + 3) // 4}Q{(number - 1) % 4 + 1}" if minutes == 15 else str(number)


def entsoe_old(rows, zone=MADRID, name="CET/CEST"):
    return [f'"MTU ({name})","Day-ahead Price [EUR/MWh]","Currency","BZN|ES"'] + [
        f'"{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}","{price}","EUR"'
        for a, b, price in _local(rows, zone)
    ]


def entsoe_new(rows):
    def stamp(moment):
        near_change = moment.day > 24 and moment.month in (3, 10) and 1 <= moment.hour <= 3
        return f"{moment:%d/%m/%Y %H:%M:%S}" + f" ({moment:%Z})" * near_change

    return [
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",'
        '"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"'
    ] + [
        f'"{stamp(a)} - {stamp(b)}","BZN|DE-LU","Sequence {n}","{price + 9 * (n - 1):.2f}","","7"'
        for a, b, price in _local(rows)
        for n in (2, 1)
    ]


def entsoe_extract(rows):
    return [
        "DateTime(UTC)\tResolutionCode\tAreaName\tMapCode\tPrice\tCurrency\tUpdateTime(UTC)"
    ] + [
        f"{start:%Y-%m-%d %H:%M:%S}.000\tPT{minutes}M\t{area} BZN\t{area}\t{price + more:.2f}"
        "\tEUR\t2026-05-01 13:26:14"
        for start, minutes, price in rows
        for area, more in (("FR", 3), ("ES", 0))
    ]


def entsoe_extract_old(rows):
    header, *body = entsoe_extract(rows)
    return [header.replace("(UTC)", ""), *body]


def entsoe_extract_with_intraday(rows):
    return ["DateTime(UTC)\tMapCode\tContractType\tSequence\tPrice[Currency/MWh]\tCurrency"] + [
        f"{start:%Y-%m-%d %H:%M:%S}\tES\t{auction}\t{sequence}\t{price + more:.2f}\tEUR"
        for start, _, price in rows
        for auction, sequence, more in (("Intraday", "1", 3), ("Day-ahead", " ", 0))
    ]


def xml_series(periods, *, curve="A03", sequence=None, area="10YES-REE------0", contract="A01"):
    start, minutes = periods[0][:2]
    end = periods[-1][0] + timedelta(minutes=minutes)
    points = "".join(
        f"<Point><position>{n + 1}</position><price.amount>{price}</price.amount></Point>"
        for n, (_, _, price) in enumerate(periods)
        if not (n and price == periods[n - 1][2])
    )
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return (
        f'<TimeSeries><in_Domain.mRID codingScheme="A01">{area}</in_Domain.mRID>'
        f"<contract_MarketAgreement.type>{contract}</contract_MarketAgreement.type>"
        "<currency_Unit.name>EUR</currency_Unit.name>"
        "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        f"{f'<{tag}>{sequence}</{tag}>' if sequence else ''}<curveType>{curve}</curveType><Period>"
        f"<timeInterval><start>{start:%Y-%m-%dT%H:%MZ}</start><end>{end:%Y-%m-%dT%H:%MZ}</end>"
        f"</timeInterval><resolution>PT{minutes}M</resolution>{points}</Period></TimeSeries>"
    )


def xml_document(series):
    return [
        '<?xml version="1.0" encoding="utf-8"?>',
        "<Publication_MarketDocument",
        ' xmlns="urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3">',
        "<type>A44</type>",
        *series,
        "</Publication_MarketDocument>",
    ]


def entsoe_xml(rows):
    return xml_document(xml_series(periods) for _, periods in _days(rows))


def nord_pool(rows, areas=("SE3",), currency="EUR"):
    titles = "".join(f";{area} Price ({currency})" for area in areas)
    return [f"Delivery Start (CET);Delivery End (CET){titles}"] + [
        f"{a:%d.%m.%Y %H:%M:%S};{b:%d.%m.%Y %H:%M:%S}"
        + "".join(f";{price + n:.2f}" for n in range(len(areas)))
        for a, b, price in _local(rows)
    ]


def nord_pool_sheet(rows):
    body = nord_pool(rows)[1:]
    return ["Delivery Start (CET);Delivery End (CET);SE3", ";;Price (EUR)", *body, "Average:;;50"]


def smard(rows):
    areas = ("\u2205 Anrainer DE/LU", "Deutschland/Luxemburg", "Belgien", "DE/AT/LU")
    return [
        ";".join(["Datum von;Datum bis", *(f"{a} [€/MWh] Originalauflösungen" for a in areas)])
    ] + [
        f"{a:%d.%m.%Y %H:%M};{b:%d.%m.%Y %H:%M};1,00;{_comma(price)};2,00;-"
        for a, b, price in _local(rows)
    ]


def smard_english(rows):
    def stamp(moment):
        return f"{moment:%b} {moment.day}, {moment:%Y} {moment.hour % 12 or 12}:{moment:%M %p}"

    return ["Start date;End date;Germany/Luxembourg [€/MWh] Calculated resolutions"] + [
        f"{stamp(a)};{stamp(b)};{price:,.2f}" for a, b, price in _local(rows)
    ]


def smard_old(rows):
    return ["Datum;Anfang;Ende;Deutschland/Luxemburg[€/MWh]"] + [
        f"{a:%d.%m.%Y;%H:%M};{b:%H:%M};{_comma(price)}" for a, b, price in _local(rows)
    ]


def esios(rows):
    return ["id;name;geoid;geoname;value;datetime"] + [
        f"600;Precio mercado SPOT Diario;{n};{area};{price + 3 - n:.2f};{start.isoformat()}"
        for start, _, price in _local(rows)
        for n, area in enumerate(("Portugal", "Francia", "España"), 1)
    ]


def omie_file(rows):
    lines = (
        f"{day:%Y;%m;%d};{n};{price + 2:.2f};{price};"
        for day, periods in _days(rows)
        for n, (_, _, price) in enumerate(periods, 1)
    )
    return ["MARGINALPDBC;", *lines, "*"]


_REPORTED = [f"Precio marginal en el sistema {a} (EUR/MWh)" for a in ("español", "portugués")]


def _report_title(day):
    issued = f"Fecha Emisión :{day - timedelta(1):%d/%m/%Y} - 13:40"
    return f"OMIE - Mercado de electricidad;{issued};;{day:%d/%m/%Y};Precio del mercado diario;;"


def omie_accumulated(rows):
    return [_report_title(date(2026, 5, 1)), "", ";".join(["Fecha;Periodo", *_REPORTED])] + [
        f"{day:%d/%m/%Y};{n};{_comma(price)};{_comma(price + 2)}"
        for day, periods in _days(rows)
        for n, (_, _, price) in enumerate(periods, 1)
    ]


def omie_report(rows, across=True):
    ((day, periods),) = _days(rows)
    table = [["", *_REPORTED, "Energía total de compra sistema español (MWh)"]] + [
        [_label(n, minutes), f"  {_comma(price)}", _comma(price + 2), "20.000,5"]
        for n, (_, minutes, price) in enumerate(periods, 1)
    ]
    lines = (";".join(cells) + ";" for cells in (zip(*table, strict=True) if across else table))
    return [_report_title(day), "", *lines, ";;;;"]


def plain(rows, header="start,price", form="{start:%Y-%m-%dT%H:%M%z},{price}", zone=MADRID):
    return [header] + [
        form.format(start=start, end=end, price=price, kwh=f"{price / 1000:.5f}")
        for start, end, price in _local(rows, zone)
    ]


def lines(header, form, zone=MADRID):
    """`s` and `e` are a period's start and end in `zone`, `us` and `ue` in UTC, `p` its price."""

    def layout(rows):
        yield from [header] * bool(header)
        for us, minutes, p in rows:
            ue = us + timedelta(minutes=minutes)
            times = {"us": us, "ue": ue, "s": us.astimezone(zone), "e": ue.astimezone(zone)}
            yield form.format(**times, p=p, q=p + 7, unix=int(us.timestamp()), c=f"{p / 10:.3f}")

    return layout


LAYOUTS = {
    function.__name__: function
    for function in (
        *(entsoe_old, entsoe_new, entsoe_extract, entsoe_xml, nord_pool, nord_pool_sheet),
        *(entsoe_extract_old, entsoe_extract_with_intraday),
        *(smard, smard_english, smard_old, esios, omie_file, omie_accumulated, plain),
    )
} | {
    "entsoe_utc": lambda rows: entsoe_old(rows, UTC, "UTC"),
    "entsoe_eet": lambda rows: entsoe_old(rows, ZoneInfo("Europe/Athens"), "EET/EEST"),
    "entsoe_resaved": lambda rows: [
        '"' + line.replace('"', "", 2).replace('"', '""') + '"' for line in entsoe_old(rows)
    ],
    "no_header": lambda rows: plain(rows)[1:],
    "newest_first": lambda rows: plain(rows[::-1], "Time,Price", "{start:%Y-%m-%d %H:%M},{price}"),
    "pandas": lambda rows: plain(rows, ",0", "{start},{price}", UTC),
    "unix": lambda rows: ["timestamp,price", *(f"{s.timestamp():.0f},{p}" for s, _, p in rows)],
    "by_the_kwh": lambda rows: plain(
        rows, "Prix (€/kWh)|Load (MW)|Date", "{kwh}|45000|{start:%Y-%m-%d %H:%M}"
    ),
    "zone_column": lambda rows: plain(
        rows, "Datum;von;Zeitzone;Preis", "{start:%d.%m.%Y;%H:%M;%Z};{price}"
    ),
    "zones_of_both_ends": lambda rows: plain(
        rows,
        "Datum;von;Zeitzone von;bis;Zeitzone bis;Preis",
        "{start:%d.%m.%Y;%H:%M;%Z};{end:%H:%M;%Z};{price}",
        UTC,
    ),
    "two_clocks": lambda rows: [
        "HourDK;HourUTC;PriceArea;SpotPriceDKK;SpotPriceEUR",
        *(f"{s.astimezone(MADRID):%F %R};{s:%F %R};DK1;{7 * p:.2f};{p}" for s, _, p in rows),
    ],
}


def write(path, lines, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([*lines, ""]), encoding=encoding)
    return path
