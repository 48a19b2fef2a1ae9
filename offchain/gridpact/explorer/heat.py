"""Vectors as a heat map, with a column for each slot."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from markupsafe import Markup

from gridpact.explorer.tables import Vectors
from gridpact.model.horizon import Horizon
from gridpact.report.chart import Axis
from gridpact.report.schedules import energy_unit
from gridpact.report.words import MINUS

_MOST_SLOTS_WITH_FIGURES = 25


@dataclass(frozen=True)
class HeatMap:
    """`hours` are the headings, each with the number of slots that it spans."""

    hours: list[tuple[str, int]]
    rows: list[tuple[str, Markup]]
    largest: float
    unit: str


def heat_map(horizon: Horizon, vectors: Vectors, shown: slice) -> HeatMap:
    """The shades are those of the whole table, so that its pages can be compared."""
    largest = float(np.abs(vectors.values).max(initial=0))
    scale, unit = energy_unit(largest) if vectors.unit == "MWh" else (1.0, vectors.unit)
    largest *= scale
    decimals = 0 if largest >= 100 else 1 if largest >= 10 else 2
    with_figures = len(horizon) <= _MOST_SLOTS_WITH_FIGURES and largest < 1e5
    times = [f"{start:%H:%M}" for start in horizon.starts]

    def cell(time: str, value: float) -> str:
        # Only numbers and times go in, and a template would take seconds over so many cells.
        if not value:
            return "<td></td>"
        figure = f"{value:z.{decimals}f}".replace("-", MINUS) if with_figures else ""
        sign = ' class="below"' if value < 0 else ""
        share, hint = abs(value) / largest, f"{time}: {value:,.3f} {unit}"
        return f'<td{sign} style="--share:{share:.2f}" title="{hint}">{figure}</td>'

    values = (vectors.values[shown] * scale).tolist()
    rows = [
        (" for ".join(label) or "Marginal price", Markup("".join(map(cell, times, row))))
        for label, row in zip(vectors.labels[shown], values, strict=True)
    ]
    ticks = {int(at): text for at, text in Axis.time(horizon, 6).ticks if at < len(horizon)}
    edges = sorted({0, *ticks, len(horizon)})
    hours = [(ticks.get(at, ""), end - at) for at, end in pairwise(edges)]
    return HeatMap(hours, rows, largest, unit)
