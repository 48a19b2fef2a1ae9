"""How a pact's terms differ from those that a party worked out, in the scenario's own words."""

from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from gridpact.model.horizon import Horizon
from gridpact.protocol.fixed import MARKET_SCALES, WH_PER_MWH, ether, utc
from gridpact.protocol.terms import Terms
from gridpact.scenario.daily import market_steps

# The fields that a scenario spells differently. Any other is shown as it is.
_KEYS: dict[str, tuple[str, Callable[[Any], object]]] = {
    "energy_wh": ("energy_mwh", lambda wh: wh / WH_PER_MWH),
    "tolerance_ppb": ("tolerance", lambda ppb: ppb / 10**9),
    "late_penalty_ppb": ("late_penalty", lambda ppb: ppb / 10**9),
    "limits_wh": ("the grid limit in MWh", lambda wh: wh / WH_PER_MWH),
    "shares": ("grid_share", lambda ppb: ppb / 10**9),
    "stake_wei": ("stake_eth", ether),
    "closing_time": ("closing_time", utc),
    "version": ("the contract version", str),
}


def differences(pact: Terms, own: Terms) -> list[str]:
    """Every field is compared, so one that a later version adds cannot be overlooked."""
    found: list[str] = []
    for name in (field.name for field in fields(Terms)):
        if name == "members" and pact.names != own.names:
            found.append(_line("the list of members", pact.names, own.names))
        elif name == "members":
            for theirs, ours in zip(pact.members, own.members, strict=True):
                found += _compare("", theirs, ours, f" of member {ours.name!r}")
        elif name == "horizon":
            found += _slots(pact.horizon, own.horizon)
        elif name == "market":
            found += market_differences(pact, own)
        else:
            found += _compare(name, getattr(pact, name), getattr(own, name))
    return found


def market_differences(pact: Terms, own: Terms) -> list[str]:
    """A figure on the edge between two steps can round either way, so one step is no difference."""
    if pact.horizon != own.horizon:
        return []
    steps = np.maximum(market_steps(pact.market), market_steps(own.market))
    apart = np.abs(pact.market.astype(object) - own.market) > steps
    found = []
    for column, (name, scale) in enumerate(MARKET_SCALES.items()):
        if slots := np.flatnonzero(apart[:, column]).tolist():
            theirs, ours = (f"{t.market[slots[0], column] / scale:.10g}" for t in (pact, own))
            line = _line(f"the {name} at {own.horizon.starts[slots[0]].isoformat()}", theirs, ours)
            found.append(line + f" (and in {len(slots) - 1} more slots)" * (len(slots) > 1))
    return found


def _slots(pact: Horizon, own: Horizon) -> list[str]:
    if pact != own:
        return [_line("the horizon", pact, own)]
    # The offsets are the clock on which a member's log is read.
    clocks = ([start.isoformat() for start in horizon.starts] for horizon in (pact, own))
    return [_line("a slot's start", a, b) for a, b in zip(*clocks, strict=True) if a != b][:1]


def _compare(name: str, theirs: Any, ours: Any, whose: str = "") -> Iterator[str]:
    if is_dataclass(ours) and type(theirs) is type(ours):
        for part in (field.name for field in fields(ours)):
            yield from _compare(part, getattr(theirs, part), getattr(ours, part), whose)
    elif isinstance(ours, tuple) and isinstance(theirs, tuple):
        places = (n for n, (a, b) in enumerate(zip(theirs, ours, strict=False)) if a != b)
        if (n := next(places, None)) is not None:
            yield from _compare(name, theirs[n], ours[n], f" (entry {n + 1})")
        elif len(theirs) != len(ours):
            yield _line(f"the length of {name}", len(theirs), len(ours))
    elif _plain(theirs) != _plain(ours):
        key, shown = _KEYS.get(name, (name, _plain))
        yield _line(key + whose, shown(theirs), shown(ours))


def _plain(value: object) -> object:
    if isinstance(value, bytes):
        return f"0x{value.hex()}"
    return value.tolist() if isinstance(value, np.ndarray) else value


def _line(what: str, theirs: object, ours: object) -> str:
    return f"{what} is {theirs!s:.200} in the pact and {ours!s:.200} in the scenario"
