"""The report's section on a grid limit: the load under it, its price, and who paid whom."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from gridpact.billing.grid import GridLoad, power
from gridpact.billing.payments import fewest_payments, in_cents
from gridpact.billing.statement import Statement
from gridpact.model.types import Floats
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.report.chart import Axis, Chart
from gridpact.report.schedules import WIDTH, Layer, slot_edges
from gridpact.report.words import clock

_HEADROOM = 3  # a limit above this many times the peak is off the chart


@dataclass(frozen=True)
class GridSection:
    """`cents` is each member's congestion payment, or empty if some cannot be read."""

    load: GridLoad
    outlines: Sequence[Layer]
    load_chart: Markup
    price_chart: Markup | None
    cents: list[int]
    payments: list[tuple[str, str, int]]


def grid_section(load: GridLoad, statement: Statement, outlines: Sequence[Layer]) -> GridSection:
    lines = statement.lines
    known = all(line.congestion is not None for line in lines if line.status == "active")
    cents = in_cents([line.congestion or 0 for line in lines]) if known else []
    payments = [(lines[a].name, lines[b].name, owed) for a, b, owed in fewest_payments(cents)]
    price = _price_chart(load) if load.price_eur_mwh.any() else None
    return GridSection(load, outlines, _load_chart(load, outlines), price, cents, payments)


def _load_chart(grid: GridLoad, outlines: Sequence[Layer]) -> Markup:
    horizon, edges = grid.horizon, slot_edges(grid.horizon)
    load, limit = grid.load_wh / WH_PER_MWH, grid.limit_wh / WH_PER_MWH
    peak = max(plan.max() for plan in (load, *(line.schedule_mwh for line in outlines)))
    top = max(peak, min(limit.max(), _HEADROOM * peak or np.inf))
    scale, unit = (1000, "kW") if top < 10 * horizon.slot_hours else (1, "MW")
    axis = Axis.linear(0, top * scale / horizon.slot_hours, f"Power, {unit}", 6)

    def steps(slot_mwh: Floats) -> Floats:
        return np.minimum(slot_mwh * scale / horizon.slot_hours, axis.high).repeat(2)

    chart, within = Chart(WIDTH, 250, Axis.time(horizon, 12), axis), np.minimum(load, limit)
    chart.band(edges, steps(0 * load), steps(within), "within")
    chart.band(edges, steps(within), steps(load), "over")
    for line in outlines:
        chart.line(edges, steps(line.schedule_mwh), line.style)
    if limit.min() * scale / horizon.slot_hours <= axis.high:
        chart.line(edges, steps(limit), "cap")
    for t, start in enumerate(horizon.starts):
        drawn, most = (power(wh[t], horizon) for wh in (grid.load_wh, grid.limit_wh))
        chart.column(t, t + 1, f"{start:%H:%M}: {drawn} of {most}")
    return chart.svg("The members' load, beside the grid limit")


def _price_chart(grid: GridLoad) -> Markup:
    horizon, price = grid.horizon, grid.price_eur_mwh
    axis = Axis.linear(0, price.max(), "Congestion price, EUR/MWh", 3)
    chart = Chart(WIDTH, 170, Axis.time(horizon, 12, clock(horizon)), axis)
    chart.band(slot_edges(horizon), 0 * price.repeat(2), price.repeat(2), "hue1")
    for t, start in enumerate(horizon.starts):
        chart.column(t, t + 1, f"{start:%H:%M}: {price[t]:,.2f} EUR/MWh")
    return chart.svg("The congestion price")
