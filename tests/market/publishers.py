"""True prices written in the layouts of publishers that `exports` lacks."""

import json
from datetime import date, timedelta
from zoneinfo import ZoneInfo

from tests.market.exports import (
    MADRID,
    lines,
)

NEW_YORK, CHICAGO, PACIFIC, BRISBANE, TALLINN = map(
    ZoneInfo,
    ("America/New_York", "America/Chicago", "America/Los_Angeles", "Australia/Brisbane", "EET"),
)


EST, EDMONTON, ISTANBUL = map(ZoneInfo, ("Etc/GMT+5", "America/Edmonton", "Europe/Istanbul"))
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


def _hours_ending(rows, zone, again=""):
    """Each row's day, its hour from 1 to 24 with the mark of a repeated one, and its price."""
    for start, _, price in rows:
        local = start.astimezone(zone)
        yield local.date(), f"{local.hour + 1:02}{again * local.fold}", price


def miso(rows):
    yield from ["Day Ahead Market LMPs", f"{rows[0][0].astimezone(EST):%m/%d/%Y}", ""]
    yield ",,,All Hours-Ending are Eastern Standard Time (EST)"
    yield "Node,Type,Value," + ",".join(f"HE {hour}" for hour in range(1, 25))
    for node, value, added in (("A.HUB", "MCC", 1), ("A.HUB", "LMP", 0), ("B.HUB", "LMP", 2)):
        yield f"{node},Hub,{value}," + ",".join(str(price + added) for _, _, price in rows)


def iso_ne(rows):
    yield '"C","Report generated: 03/16/2026 13:07:54 EDT"'
    yield "H,Date,Hour Ending,Location Name,Locational Marginal Price,Energy Component"
    yield "H,Date,HE,String,Number,Number"
    for day, hour, price in _hours_ending(rows, NEW_YORK, "X"):
        yield from (f"D,{day:%m/%d/%Y},{hour},{at},{price},1" for at in (".Z.MAINE", ".Z.VERMONT"))
    yield f'"T","{2 * len(rows)} lines"'


def ieso(rows):
    yield "Date,Hour,HOEP,Hour 1 Predispatch"
    yield from (f"{day},{hour},{price},1" for day, hour, price in _hours_ending(rows, EST))


def aeso(rows):
    """In spring there is no hour ending 02, and in autumn there are two."""
    yield from ["Pool Price", "Date (HE),Price ($),30Ravg ($)"]
    for (day, hour, price), (start, _, _) in zip(
        _hours_ending(rows, EDMONTON, "*"), rows, strict=True
    ):
        skips = (start + timedelta(hours=1)).astimezone(EDMONTON).hour == 3 and hour == "02"
        yield f"{day:%m/%d/%Y} {'03' if skips else hour},{price},1"


def opcom(rows):
    ((day, periods),) = by_day(rows).items()
    yield f"PIP si volum tranzactionat pentru ziua de livrare: {day:%d/%m/%Y}"
    yield from [",Pret mediu [lei/MWh],Volum [MWh]", "ROPEX_DAM_Base (1-24),814.35,36685.1"]
    yield "Zona de tranzactionare,Interval,Pret de Inchidere a Pietei [lei/MWh]"
    yield from (f"Romania,{n},{price}" for n, (_, price) in enumerate(periods, start=1))
