"""Figures and times as a reader expects them."""

import math
from datetime import datetime

from gridpact.model.horizon import Horizon
from gridpact.protocol.fixed import utc

MINUS = "\N{MINUS SIGN}"
_MOST_NAMES = 5


def amount(value: float) -> str:
    """Whole units for large amounts, and hundredths for small ones."""
    if abs(value) >= 1e15:
        return f"{value:.3g}".replace("-", MINUS)
    return f"{value:z,.{0 if abs(value) >= 100 else 2}f}".replace("-", MINUS)


def energy(mwh: float) -> str:
    return f"{amount(1000 * mwh)} kWh" if 0 < mwh < 1 else f"{amount(mwh)} MWh"


def percent(part: float, whole: float) -> str:
    """The size of a part, as a share of a cost or at least of 1 EUR."""
    share = 100 * abs(part) / max(abs(whole), 1.0)
    if share < 0.001:
        return "under 0.001%"
    return f"{share:,.{max(1, 1 - math.floor(math.log10(share)))}f}%"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], count(len(names) - _MOST_NAMES + 1, "other")]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def figure(value: float | None) -> str:
    """For values that span many orders of magnitude, as residuals do."""
    if value is None:
        return ""
    return amount(value) if value >= 1 else f"{value:.3g}"


def period(horizon: Horizon) -> str:
    first, last = (f"{t.day} {t:%B %Y, %H:%M}" for t in (horizon.starts[0], horizon.end))
    return f"{first} to {last}"


def moment(seconds: int) -> str:
    """A block's timestamp."""
    time = datetime.fromisoformat(utc(seconds))
    return f"{time:%H:%M:%S} UTC on {time.day} {time:%B %Y}"


def clock(horizon: Horizon) -> str:
    """The local clock, and the one after it if the clocks change."""
    offsets = dict.fromkeys(f"{start:%z}" for start in horizon.starts)
    return f"Local time ({', then '.join(f'UTC{o[:3]}:{o[3:5]}' for o in offsets)})"
