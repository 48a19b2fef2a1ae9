"""What one file of prices holds, and several such files joined into one run of periods."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from gridpact.errors import InputError, option
from gridpact.files.cells import and_more, listed
from gridpact.files.times import DAY_S
from gridpact.market.history import PriceHistory
from gridpact.model.calendar import MARKET_ZONE
from gridpact.model.clock import clock_of, near_spain
from gridpact.model.types import Floats, Ints

MAX_PERIODS = 2_000_000  # 57 years of quarter hours

_CENTRAL_EUROPE = ZoneInfo("Europe/Brussels")
_ROUNDING_EUR_MWH = 0.0101  # publishers round to the cent


@dataclass(frozen=True, eq=False)
class Series:
    """Periods in any order. `values` has the price, and for a price-impact table also the slope,
    curvature and fitted range by the MW.

    `zone` is a market's clock that the file names. `offset_s` has the UTC offsets that its times
    are written with, if they are. Times with neither were `assumed` to be on the market's clock.
    """

    source: str
    start_s: Ints
    minutes: Ints
    values: Floats
    zone: tzinfo | None = None
    offset_s: Floats | None = None
    assumed: bool = False
    iberian: bool = True  # for all that the file says
    currency: str | None = None
    other_columns: tuple[str, ...] = ()  # which may tell several series apart
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def has_slopes(self) -> bool:
        return bool(self.values.shape[1] > 1)


def join_series(
    parts: Sequence[Series], named: tzinfo | None, *, slopes: bool = False
) -> tuple[PriceHistory, Floats]:
    """Each period once, and with `slopes` its price impact. Files may overlap where they agree.

    `named` is the market's clock, if the user gave it.
    """
    notes = _summarise([(part.source, note) for part in parts for note in part.notes])
    warnings = _summarise([(part.source, line) for part in parts for line in part.warnings])
    zone = named or _market_clock(parts, notes, warnings)
    _check_currency(parts, warnings)
    origin = np.repeat(np.arange(len(parts)), [len(part.start_s) for part in parts])
    start_s, minutes = np.hstack([(part.start_s, part.minutes) for part in parts])
    values = np.vstack([part.values[:, : None if slopes else 1] for part in parts])
    rows = np.lexsort((-minutes, start_s))
    start, length, value = start_s[rows], minutes[rows], np.nan_to_num(values[rows])
    copy = (np.diff(start) == 0) & (np.diff(length) == 0) & (value[1:, 1:] == value[:-1, 1:]).all(1)
    copy &= np.abs(np.diff(value[:, 0])) < _ROUNDING_EUR_MWH / 2
    rows = rows[np.append(True, ~copy)]
    coarse = []
    for place in np.flatnonzero(np.diff(start_s[rows]) < 60 * minutes[rows[:-1]]).tolist():
        row, after = rows[place], rows[place + 1 : place + 5]
        inside = after[start_s[after] < start_s[row] + 60 * minutes[row]]
        # An hour may stand beside its own quarters, whose mean it is.
        tiled = len(inside) > 1 and minutes[inside].sum() == minutes[row]
        if not tiled or abs(values[inside, 0].mean() - values[row, 0]) > _ROUNDING_EUR_MWH:
            one, other = parts[origin[row]].source, parts[origin[after[0]]].source
            time = datetime.fromtimestamp(start_s[after[0]], zone).isoformat()
            columns = parts[origin[row]].other_columns if one == other else ()
            raise InputError(
                f"{other}: overlap; {'another row' if one == other else one} has a different "
                f"price for {time}. Give each period once, or choose among a file's series with "
                f"{option('where', 'COLUMN=VALUE')}."
                + f" Its other columns are {listed(columns)}."
                * bool(columns)
            )
        coarse.append(place)
    rows = np.delete(rows, coarse)
    periods = start_s[rows], minutes[rows], values[rows, 0]
    source = and_more([part.source for part in parts])
    return PriceHistory(*periods, zone, (*warnings,), (*notes,), source), values[rows, 1:]


def _summarise(lines: Sequence[tuple[str, str]]) -> list[str]:
    """Say each thing once, however many files it holds for."""
    sources: dict[str, list[str]] = {}
    for source, line in lines:
        sources.setdefault(line, []).append(source)
    return [f"{and_more(files)}: {line}" for line, files in sources.items()]


def _market_clock(parts: Sequence[Series], notes: list[str], warnings: list[str]) -> tzinfo:
    zones = {str(part.zone): part.zone for part in parts if part.zone}
    written = sorted(time for part in parts for time in _written_times(part))
    zone = next(iter(zones.values())) if zones else clock_of(written)
    assumed = [part.source for part in parts if part.assumed]
    if len(zones) > 1 or (assumed and zone is not MARKET_ZONE):
        raise InputError(
            f"{and_more([part.source for part in parts])}: the files keep different clocks. "
            f"Name the market's with {option('timezone')}."
        )
    remedy = f"Name another with {option('timezone')}."
    if zone is not MARKET_ZONE:
        doubtful = not zones and near_spain(written)
        (warnings if doubtful else notes).append(
            f"{parts[0].source}: the market's clock is taken from its "
            f"{'publisher or headers' if zones else 'UTC offsets'}: {zone}, not Spain's. {remedy}"
        )
        return zone
    if not zones and (assumed or any(time.tzinfo == UTC for time in written)):
        notes.append(f"The market's clock is Central European Time, as in Spain. {remedy}")
    return zone if zones or all(part.iberian for part in parts) else _CENTRAL_EUROPE


def _written_times(part: Series) -> list[datetime]:
    """Enough starts to show a file's clock: those around each midnight and each new offset."""
    if part.offset_s is None:
        return []
    order = np.argsort(part.start_s)
    start_s, offset_s = part.start_s[order], part.offset_s[order]
    changes = (np.diff(offset_s) != 0) | (np.diff(start_s // DAY_S) != 0)
    kept = np.r_[True, changes] | np.r_[changes, True]
    pairs = zip(start_s[kept].tolist(), offset_s[kept].tolist(), strict=True)
    return [datetime.fromtimestamp(s, timezone(timedelta(seconds=offset))) for s, offset in pairs]


def _check_currency(parts: Sequence[Series], warnings: list[str]) -> None:
    sources = {part.currency: part.source for part in parts if part.currency}
    if len(sources) > 1:
        (one, first), (other, second), *_ = sources.items()
        problem = f"prices are in {other}, but those of {first} in {one}"
        raise InputError(f"{second}: {problem}. Use one currency.")
    for currency, source in sources.items():
        if currency != "EUR":
            warnings.append(
                f"{source}: prices are in {currency} and are not converted, so read {currency} "
                "wherever gridpact says EUR, in slopes and limit prices too."
            )
