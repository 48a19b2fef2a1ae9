"""True prices in layouts that belong to no publisher."""

from itertools import zip_longest

from tests.market.publishers import by_day


def numbered(header, form):
    """`n` is a period's number in its `day`. The header may name the first day."""

    def layout(rows):
        yield header.format(day=next(iter(by_day(rows))))
        for day, periods in by_day(rows).items():
            yield from (form.format(day=day, n=n, p=p) for n, (_, p) in enumerate(periods, 1))

    return layout


def in_xml(record):
    def layout(rows):
        _, *records = numbered("", record)(rows)
        return ['<s:Body xmlns:s="urn:s"><Result xmlns="urn:r">', *records, "</Result></s:Body>"]

    return layout


def days_across(rows):
    days = by_day(rows)
    yield ",".join(["Hour", *map(str, days), "Average"])
    for n, periods in enumerate(zip_longest(*days.values(), fillvalue=(0, "")), start=1):
        yield ",".join([str(n), *(str(price) for _, price in periods), "5"])
    yield ",".join(["Max", *["999"] * len(days), ""])
