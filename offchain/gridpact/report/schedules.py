"""The charts over time: the stacked load, the price, and each member's window."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from gridpact.model.horizon import Horizon
from gridpact.model.impact import PriceImpact
from gridpact.model.requirements import Requirements
from gridpact.model.types import Floats, Ints
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.report.chart import Axis, Chart
from gridpact.report.words import amount, clock, count

WIDTH = 900
HUES = 7  # `.hue0` to `.hue6` in page.css


@dataclass(frozen=True, eq=False)
class Layer:
    label: str
    style: str
    schedule_mwh: Floats


def hues(sizes: Mapping[int, float], first: int | None = None) -> dict[int, str]:
    """Hues go to `first` and the largest members, since more than seven cannot be told apart."""
    ranked = sorted(sizes, key=lambda member: (member != first, -sizes[member]))
    chosen = sorted(ranked[: HUES if len(sizes) <= HUES else HUES - 1])
    return {member: f"hue{number}" for number, member in enumerate(chosen)}


def stacked(
    names: list[str], plans: Mapping[int, Floats], colours: Mapping[int, str]
) -> list[Layer]:
    """A layer for each member that has a hue, and one for all the rest."""
    layers = [Layer(names[member], hue, plans[member]) for member, hue in colours.items()]
    if rest := [plan for member, plan in plans.items() if member not in colours]:
        layers.append(Layer(count(len(rest), "other"), "rest", np.sum(rest, axis=0)))
    return layers


def sealed_layer(members: int, total_wh: Ints | None) -> list[Layer]:
    """One layer for all whose schedules cannot be read, if there are any."""
    label = f"{count(members, 'sealed member')} together"
    return [] if total_wh is None else [Layer(label, "rest", total_wh / WH_PER_MWH)]


def load_chart(horizon: Horizon, layers: list[Layer], outlines: list[Layer]) -> Markup:
    total = np.sum([layer.schedule_mwh for layer in layers], axis=0)
    peak = max(plan.max() for plan in [total, *(line.schedule_mwh for line in outlines)])
    scale, unit = energy_unit(peak)
    slot = "hour" if horizon.slot_minutes == 60 else f"{horizon.slot_minutes} minutes"
    load = Axis.linear(0, peak * scale, f"Load, {unit} per {slot}", 6)
    chart = Chart(WIDTH, 250, Axis.time(horizon, 12), load)
    edges, below = slot_edges(horizon), np.zeros(len(horizon))
    for layer in layers:
        above = below + layer.schedule_mwh * scale
        chart.band(edges, below.repeat(2), above.repeat(2), f"layer {layer.style}")
        below = above
    for outline in outlines:
        chart.line(edges, outline.schedule_mwh.repeat(2) * scale, outline.style)
    for t, start in enumerate(horizon.starts):
        parts = (f"{layer.label} {amount(layer.schedule_mwh[t] * scale)}" for layer in layers)
        hint = f"{start:%H:%M}: {amount(total[t] * scale)} {unit} ({', '.join(parts)})"
        chart.column(t, t + 1, hint)
    return chart.svg("The members' schedules, stacked")


def price_chart(impact: PriceImpact, total_mwh: Floats | None, tariff: Floats) -> Markup:
    horizon, bare = impact.horizon, impact.price
    loaded = bare if total_mwh is None else impact.price_at(total_mwh)
    prices = Axis.linear(min(*bare, *tariff), max(*loaded, *tariff), "Price, EUR/MWh")
    chart = Chart(WIDTH, 230, Axis.time(horizon, 12, clock(horizon)), prices)
    edges = slot_edges(horizon)
    if total_mwh is not None:
        chart.band(edges, bare.repeat(2), loaded.repeat(2), "rise")
        chart.line(edges, loaded.repeat(2), "loaded")
        chart.line(edges, tariff.repeat(2), "tariff")
    chart.line(edges, bare.repeat(2), "bare")
    for t, start in enumerate(horizon.starts):
        hint = f"{start:%H:%M}: {bare[t]:,.2f} EUR/MWh, and {loaded[t]:,.2f} with the load"
        chart.column(t, t + 1, f"{hint}. Tariff {tariff[t]:,.2f}")
    return chart.svg("The price with and without the members' load, and the tariff")


def step_chart(horizon: Horizon, lines: list[Layer], marked: int) -> Markup:
    """Two schedules, with the gap between them filled and one slot marked."""
    values = np.array([line.schedule_mwh for line in lines])
    scale, unit = energy_unit(np.abs(values).max())
    values = values * scale
    energy = Axis.linear(min(values.min(), 0), values.max(), f"Purchase, {unit}")
    chart = Chart(WIDTH, 240, Axis.time(horizon, 12, clock(horizon)), energy)
    edges, ends = slot_edges(horizon), np.array([marked, marked + 1.0])
    chart.band(ends, np.full(2, energy.low), np.full(2, energy.high), "marked")
    chart.band(edges, values[0].repeat(2), values[1].repeat(2), "rise")
    for line, row in zip(lines, values, strict=True):
        chart.line(edges, row.repeat(2), line.style)
    for t, start in enumerate(horizon.starts):
        parts = (f"{line.label}: {amount(line.schedule_mwh[t] * scale)} {unit}" for line in lines)
        chart.column(t, t + 1, f"{start:%H:%M}. {'. '.join(parts)}")
    return chart.svg(f"{lines[1].label}, beside: {lines[0].label}")


def window_chart(
    horizon: Horizon, schedule_mwh: Floats, fleet: Requirements | None, style: str, columns: int
) -> Markup:
    """The running total of a schedule, between those of the fleet's extreme plans."""
    peak = max(schedule_mwh.sum(), fleet.energy_mwh if fleet else 0)
    scale, unit = energy_unit(peak)

    def running(plan: Floats) -> Floats:
        return np.cumsum(np.append(0.0, plan * scale))

    ticks, steps, height = {1: (12, 5, 270), 3: (4, 4, 180), 4: (2, 2, 125)}[columns]
    time = Axis.time(horizon, ticks, clock(horizon) if columns == 1 else "")
    energy = Axis.linear(0, peak * scale, f"{unit} so far", steps)
    chart = Chart(WIDTH // columns, height, time, energy, left=54 if columns == 1 else 46)
    edges = np.arange(len(horizon) + 1.0)
    if fleet:
        chart.band(edges, running(fleet.latest_mwh), running(fleet.earliest_mwh), "window")
    chart.line(edges, running(schedule_mwh), f"plan {style}")
    return chart.svg("Energy charged so far, by local time")


def slot_edges(horizon: Horizon) -> Floats:
    """Both ends of every slot, for a line in steps."""
    return np.arange(len(horizon) + 1.0).repeat(2)[1:-1]


def energy_unit(peak_mwh: float) -> tuple[float, str]:
    if peak_mwh < 1:
        return 1e3, "kWh"
    return (1.0, "MWh") if peak_mwh < 50_000 else (1e-3, "GWh")
