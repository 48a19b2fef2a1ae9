"""The sessions' plans, above the fleet's load and the price."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from gridpact.dispatch.plan import Dispatch
from gridpact.files.plots import COLOURS, figure, render
from gridpact.model.types import Floats

_MOST_ROWS = 300
_PARKED = "#DDDDDD"


def plot_dispatch(dispatch: Dispatch, price: Floats | None, kind: str) -> bytes:
    horizon = dispatch.horizon
    edges = np.arange(len(horizon) + 1) * horizon.slot_hours
    with figure(8, 7) as drawn:
        heights = [3, 1] if price is None else [3, 1, 1]
        axes = drawn.subplots(len(heights), sharex=True, height_ratios=heights)
        _sessions(axes[0], dispatch)
        load_kw, bought_kw = np.array([dispatch.load_wh, dispatch.bought_wh]) / edges[1] / 1000
        axes[1].stairs(load_kw, edges, fill=True, label="Charged")
        axes[1].stairs(bought_kw, edges, color="black", label="Bought")
        axes[1].set_ylabel("Load, kW")
        axes[1].legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.95))
        if price is not None:
            axes[2].stairs(price, edges, baseline=None, color=COLOURS[5], linewidth=1.5)
            axes[2].set_ylabel("Price, EUR/MWh")
        step = -(-len(horizon) // 12)
        axes[-1].set_xticks(edges[:-1:step], [f"{t:%H:%M}" for t in horizon.starts[::step]])
        axes[-1].set_xlabel(f"Local time, from {horizon.starts[0]:%Y-%m-%d}")
        axes[-1].set_xlim(0, edges[-1])
        return render(drawn, kind)


def _sessions(axes: Axes, dispatch: Dispatch) -> None:
    stays, slot_hours = dispatch.stays, dispatch.horizon.slot_hours
    shown = np.argsort(stays.arrival_h, kind="stable")[:: -(-len(stays) // _MOST_ROWS)]
    row = np.full(len(stays), -1)
    row[shown] = np.arange(len(shown))
    arrival, departure = stays.arrival_h, stays.departure_h
    axes.barh(row[shown], (departure - arrival)[shown], 0.8, arrival[shown], color=_PARKED)

    cells = row[dispatch.session] >= 0
    session, slot = dispatch.session[cells], dispatch.slot[cells]
    start = np.maximum(slot * slot_hours, arrival[session])
    hours = np.minimum((slot + 1) * slot_hours, departure[session]) - start
    share = dispatch.energy_wh[cells] / 1000 / (stays.power_kw[session] * hours)
    shades = ListedColormap([(COLOURS[0], alpha) for alpha in np.linspace(0.3, 1, 8)])
    axes.barh(row[session], hours, 0.8, start, color=shades(share.clip(0, 0.999)))
    sample = f"{len(shown):,} of " * (len(shown) < len(stays))
    axes.set_title(
        f"{sample}{len(stays):,} sessions: grey while parked, blue while charging, paler below "
        "full power",
        loc="left",
        fontsize="medium",
    )
    axes.set(ylim=(len(shown) - 0.5, -0.5), yticks=[], ylabel="Sessions, by arrival")
