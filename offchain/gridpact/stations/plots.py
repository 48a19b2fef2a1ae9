"""The map and the occupancy chart."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from gridpact.files.plots import COLOURS, figure, label, render
from gridpact.model.types import Floats, Ints
from gridpact.stations.planning import Plan
from gridpact.stations.scenario import Scenario

_STATION_COLOURS = (*COLOURS[:6], "#7F5A3C", "#5D3A9B")
_LONGEST_NAME = 24
_TICK_MINUTES = (5, 15, 30, 60, 120, 180, 240, 360, 720, 1440, 10_080, 100_800)


def map_plot(scenario: Scenario, plan: Plan) -> bytes:
    """Each vehicle's way from its origin to its station, in the station's colour."""
    stations, origins, roads = scenario.stations, scenario.requests.origins, scenario.roads
    degrees = stations.places.degrees
    unit = 1 if degrees else 1000
    sites, homes = stations.places.xy / unit, origins.xy / unit
    chosen = np.array([vehicle.station for vehicle in plan.vcg.vehicles], object)
    unserved = [vehicle.station is None for vehicle in plan.vcg.vehicles]
    with figure(8, 8) as drawn:
        axes = drawn.subplots()
        if roads:
            arcs = np.column_stack(roads.towards_m.nonzero())
            streets = list(roads.places.xy[arcs] / unit)
            axes.add_collection(LineCollection(streets, color="#DDDDDD", lw=0.5), autolim=False)
        for at, name in enumerate(stations.ids):
            colour = _STATION_COLOURS[at % len(_STATION_COLOURS)]
            served = np.flatnonzero(chosen == name)
            ways = [way / unit for way in _ways(scenario, served, at)]
            axes.add_collection(LineCollection(ways, color=colour, lw=1, alpha=0.6))
            axes.scatter(homes[served, 0], homes[served, 1], s=14, color=colour, zorder=3)
            x, y = sites[at]
            axes.scatter(x, y, s=90, marker="s", color=colour, edgecolor="black", zorder=4)
            box = {"facecolor": "white", "alpha": 0.75, "pad": 1, "linewidth": 0}
            axes.annotate(_name(name), (x, y), bbox=box, zorder=5, **_clear_side(sites, at))
        x, y = homes[unserved].T
        axes.scatter(x, y, s=30, marker="x", color="black", zorder=3)
        stretch = 1 / max(math.cos(math.radians(sites[:, 1].mean())), 0.05) if degrees else 1
        axes.set_aspect(stretch, adjustable="datalim")
        axes.set_xlabel("Longitude" if degrees else "x, km")
        axes.set_ylabel("Latitude" if degrees else "y, km")
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.grid(False)
        served_count = f"{unserved.count(False):,} of {len(unserved):,}"
        axes.set_title(f"{served_count} vehicles served under VCG{_caveat(plan)}")
        keys = {"s": "Station", "o": "Origin of a served vehicle", "x": "Origin of an unserved one"}
        handles = [Line2D([], [], marker=m, ls="", color="#555555", label=keys[m]) for m in keys]
        drawn.legend(handles=handles, loc="outside lower center", ncols=3)
        return render(drawn)


def occupancy_plot(scenario: Scenario, plan: Plan, vcg: Ints, fixed: Ints) -> bytes:
    """A panel for each station: plugs in use, against those that it has and those expected."""
    settings, stations = scenario.settings.on_the_clock(), scenario.stations
    count = len(stations.ids)
    columns = 1 if count < 3 else 2 if count <= 12 else 4
    rows = math.ceil(count / columns)
    past_midnight = settings.start.hour * 60 + settings.start.minute
    edges = past_midnight + np.arange(settings.slots + 1) * settings.slot_minutes
    step = next(step for step in _TICK_MINUTES if step * 7 >= edges[-1] - edges[0])
    with figure(max(8, 4 * columns), 1.2 + 1.6 * rows) as drawn:
        for at, name in enumerate(stations.ids):
            axes: Axes = drawn.add_subplot(rows, columns, at + 1)
            axes.stairs(vcg[at], edges, fill=True, color=COLOURS[1], label="Only under VCG")
            axes.stairs(fixed[at], edges, fill=True, color=COLOURS[4], label="Under both prices")
            top = int(stations.plugs[at])
            if stations.expected is not None:
                expected = stations.expected[at]
                axes.stairs(expected, edges, baseline=None, color="black", label="Expected")
                top = max(top, expected.max())
            axes.axhline(stations.plugs[at], color=COLOURS[5], ls="--", lw=1, label="Plugs")
            axes.set(xlim=(edges[0], edges[-1]), ylim=(0, max(top, 1) * 1.1))
            axes.set_title(_name(name), loc="left", fontsize="medium")
            axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
            axes.xaxis.set_major_locator(MultipleLocator(step))
            clock = FuncFormatter(lambda minute, _: settings.time_text(minute - past_midnight))
            axes.xaxis.set_major_formatter(clock)
        drawn.suptitle(f"Plugs in use{_caveat(plan)}")
        drawn.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
        return render(drawn)


def _clear_side(sites: Floats, station: int) -> dict[str, Any]:
    """Where a station's name goes: on the side away from its close neighbours."""
    away = sites[station] - sites
    across, up = (away / (np.linalg.norm(away, axis=1, keepdims=True) ** 3 + 1e-18)).sum(axis=0)
    return {
        "xytext": (math.copysign(7, across), math.copysign(4, up)),
        "textcoords": "offset points",
        "ha": "right" if across < 0 else "left",
        "va": "top" if up < 0 else "bottom",
    }


def _ways(scenario: Scenario, vehicles: Ints, station: int) -> list[Floats]:
    origins, sites = scenario.requests.origins.take(vehicles), scenario.stations.places
    if scenario.roads and origins.nodes is not None and sites.nodes is not None:
        return scenario.roads.routes(origins.nodes, sites.nodes[station])
    return [np.stack([origin, sites.xy[station]]) for origin in origins.xy]


def _name(text: str) -> str:
    return label(text if len(text) <= _LONGEST_NAME else f"{text[:_LONGEST_NAME]}...")


def _caveat(plan: Plan) -> str:
    return " (allocation not proven optimal)" if plan.gap else ""
