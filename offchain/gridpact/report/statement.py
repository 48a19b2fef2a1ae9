"""The statement of a day, a week or a month as one self-contained page."""

from datetime import date

from gridpact.billing.period import Period
from gridpact.billing.statement import Line
from gridpact.protocol.bills import MONEY_UNITS_PER_EUR
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.report.page import environment
from gridpact.report.words import MINUS


def statement_page(period: Period) -> str:
    first, last = (day.terms.horizon.starts[0] for day in (period.days[0], period.days[-1]))
    lines = period.total.to_the_cent()
    dated = [(day.terms.horizon.starts[0].date(), day) for day in period.days]
    return (
        environment()
        .get_template("statement.html")
        .render(
            headline=" to ".join(dict.fromkeys(map(_date, (first, last)))),
            period=period,
            real=period.total.real_prices,
            lines=lines,
            total=_sum(lines),
            days=sorted(
                [*dated, *((day, None) for day in period.missing)], key=lambda pair: pair[0]
            ),
            date=_date,
            eur=_eur,
            mwh=lambda wh: "\N{EN DASH}" if wh is None else f"{wh / WH_PER_MWH:,.3f}",
        )
    )


def _sum(lines: list[Line]) -> Line:
    energy_wh, bill = sum(x.energy_wh or 0 for x in lines), sum(x.bill or 0 for x in lines)
    transfer, congestion = sum(x.transfer for x in lines), sum(x.congestion or 0 for x in lines)
    return Line("Total", "active", energy_wh, bill, transfer, congestion=congestion)


def _date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def _eur(amount: int | None) -> str:
    if amount is None:
        return "\N{EN DASH}"
    return f"{amount / MONEY_UNITS_PER_EUR:z,.2f}".replace("-", MINUS)
