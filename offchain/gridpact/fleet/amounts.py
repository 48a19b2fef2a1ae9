"""Which columns hold the energy and the charger's power, and in what unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np

from gridpact.files.cells import fold, quote
from gridpact.files.headers import Column, named, prefer
from gridpact.files.table import Table
from gridpact.fleet.columns import agree, ask_for, ask_which, mostly
from gridpact.fleet.options import LogOptions
from gridpact.model.types import Floats

NO_COLUMN = "none"
FASTEST_KW = 400  # that most sessions of a log could average

_KILO = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "W": 1e-3, "kW": 1.0, "MW": 1e3}
# No fleet's median session is 1,000 kWh or 1,000 kW, and hardly any is under 1,000 Wh or W.
LARGEST_KILO_MEDIAN = 1000
_LARGEST_CAR_KWH = 150
_LARGEST_AC_KW = 44
_SAME_KWH = 0.06  # what rounding to one decimal does
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_LOOSE_PREFIX = re.compile(r"(?i)(?<![a-z])([km])[\W_]+(?=w)")  # as in "K Wh"
_WITH_UNIT = {
    base: re.compile(rf"(.*\d)\s*([kM]?{base})\s*", re.IGNORECASE) for base in ("Wh", "W")
}
_BEFORE, _AFTER = "start arrival before", "end departure after"
_PLAIN_ENERGY = "energy delivered wh w total session charging power per"
_PLAIN_POWER = "power w max rated rate capacity charger charging session average"


@dataclass(frozen=True, eq=False)
class Amount:
    """A column of energy or power, a sum of parts, or one meter reading less another."""

    terms: dict[Column, int]  # each with its sign
    base: str = "Wh"
    unit: str | None = None  # as the user gives it

    def __str__(self) -> str:
        return "".join(f"{'+' if sign > 0 else '-'}{c}" for c, sign in self.terms.items())[1:]

    @property
    def column(self) -> Column:
        return next(iter(self.terms))

    @property
    def is_plain(self) -> bool:
        """Whether the header says what the column is, and nothing that could make it another."""
        energy = _PLAIN_ENERGY + " amount" * self.column.says("wh")
        return self.column.says_only(_PLAIN_POWER if self.base == "W" else energy)

    @cached_property
    def first(self) -> Floats:
        """The first rows, in kWh or kW."""
        return self.read(None)[0]

    def read(self, table: Table | None) -> tuple[Floats, str]:
        """The values in kWh or kW, and the units that they were in."""
        values, own = np.stack([_split(column, table, self.base) for column in self.terms], axis=1)
        signs = np.array([*self.terms.values()])
        values, bare, seen = signs[:, None] * values, np.isnan(own), set()
        # An empty part is nothing, but an empty reading leaves the energy unknown.
        add = np.sum if signs.min() < 0 or len(signs) == 1 else np.nansum
        with np.errstate(over="ignore", invalid="ignore"):
            for row, column in enumerate(self.terms):
                unit = self.unit or self._unit(column, add(values, axis=0)[bare[row]])
                if bare[row].all() or np.isfinite(values[row, bare[row]]).any():
                    seen.add(unit)
                seen |= {u for u in _KILO if u.endswith(self.base) and _KILO[u] in own[row]}
                own[row, bare[row]] = _KILO[unit]
            total: Floats = add(values * own, axis=0)
        return total.round(9) if len(signs) > 1 else total, " and ".join(sorted(seen))

    def _unit(self, column: Column, values: Floats) -> str:
        """The unit that a header names, or else the one that gives plausible sessions."""
        base = self.base
        for header in map(str, (column, *self.terms)):
            header = _LOOSE_PREFIX.sub(r"\1", re.sub("(?i)peak", " ", header))
            if f"k{base}".lower() in header.lower():
                return f"k{base}"
            if re.search(f"(?i:(?<![a-z])M{base}(?![a-z]))|[a-z]M{base}", header):
                return f"M{base}"
            if base.lower() in map(str.lower, _WORDS.findall(header)):
                return base
        positive = values[values > 0]
        # OCPP's readings are whole watt-hours.
        readings = [*self.terms.values()][-1] < 0 and (positive % 1 == 0).all()
        largest = _LARGEST_CAR_KWH if readings else LARGEST_KILO_MEDIAN
        return base if positive.size and np.median(positive) > largest else f"k{base}"


def _split(column: Column, table: Table | None, base: str) -> tuple[Floats, Floats]:
    """The numbers, and the size in kWh or kW of the unit that a cell such as "11.5 kWh" names."""
    cells = column.cells_in(table)
    values, own = column.numbers(cells, table), np.full(len(cells), np.nan)
    sizes = {unit.lower(): size for unit, size in _KILO.items()}
    bare = cells
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if (match := _WITH_UNIT[base].fullmatch(cells[row])) and match[2].isascii():
            bare = cells.copy() if bare is cells else bare
            bare[row], own[row] = match[1], sizes[match[2].lower()]
    return values if bare is cells else column.numbers(bare, table), own


@dataclass(frozen=True, eq=False)
class Sample:
    """What is known of the first rows, to judge a column by."""

    order: Floats  # a time of each session
    stay_h: Floats
    chargers: list[str]

    def rises(self, values: Floats) -> int:
        """How many steps show that the values are a running total: 0 if it ever falls."""
        rows = [row for row in np.argsort(self.order).tolist() if values[row] > 0]
        for chargers in ([""] * len(values), self.chargers):
            last: dict[str, float] = {}
            steps = []
            for row in rows:
                if chargers[row] in last:
                    steps.append(values[row] - last[chargers[row]])
                last[chargers[row]] = values[row]
            if steps and min(steps) >= 0 and 2 * np.count_nonzero(steps) > len(steps):
                return int(np.count_nonzero(steps))
        return 0

    def fits(self, kwh: Floats, kw: Floats | None = None) -> bool:
        limit = FASTEST_KW if kw is None else np.where(kw > 0, kw, FASTEST_KW)
        return mostly(kwh <= 1.2 * limit * self.stay_h + _SAME_KWH, kwh, self.stay_h)


def powers(columns: Sequence[Column], options: LogOptions) -> list[Amount]:
    """The columns that may hold the charger's power."""
    if (given := options.power_column) is not None:
        if fold(given) == NO_COLUMN and all(column.header != given for column in columns):
            return []
        return [Amount(named(columns, "power_column", given), "W")]
    return _numeric([Amount({c: 1}, "W") for c in columns if _names_power(c)])


def _names_power(column: Column) -> bool:
    rating = column.says("charger") and not column.says("site")
    if rating and column.holds(_WITH_UNIT["W"].fullmatch):
        return True
    return (
        column.says("power w")
        and not column.says(f"wh energy site money other forecast min meter per id start {_AFTER}")
        and (column.says("max") or not column.says("part delivered"))
        and (column.says("charger") or not column.says("capacity"))
    )


def choose_power(found: list[Amount], energy: Amount, sample: Sample, given: bool) -> Amount | None:
    if given or not (found := [power for power in found if power.column is not energy.column]):
        return found[0] if found else None
    mean = energy.first / np.maximum(sample.stay_h, 0.01)
    # An average is no limit, and a vehicle can take more than most chargers give.
    found = prefer(found, lambda p: p.column.says("average") or agree(p.first, mean, 0.05))
    found = prefer(found, lambda power: not sample.fits(energy.first, power.first))
    found = prefer(found, lambda power: not power.is_plain)
    usable = prefer(found, lambda power: _is_oversized(power, energy, sample))
    best, *rest = prefer(usable, lambda power: not power.column.says("max"))
    rest += [p for p in found if p not in usable and not best.column.says("max charger")]
    if not all(agree(best.first, other.first, 0.1) for other in rest):
        raise ask_which("power", [best, *rest])
    if not best.is_plain and _is_oversized(best, energy, sample):
        problem = f"{quote(str(best))} is far above the power that any session needs"
        raise ask_for("power", f"{problem}, so it may not be the charger's", "HEADER", "none")
    return best


def _is_oversized(power: Amount, energy: Amount, sample: Sample) -> bool:
    needed = (energy.first / np.maximum(sample.stay_h, 0.1))[energy.first > 0]
    stated = power.first[power.first > 0]
    most = np.nan_to_num(needed, nan=np.inf).max(initial=0)
    return bool(stated.size and stated.min() > max(_LARGEST_AC_KW, 5 * most))


def choose_energy(
    columns: Sequence[Column], options: LogOptions, sample: Sample, kw: Floats | None
) -> Amount:
    """`kw` is the most that any column says that the charger gives."""
    unit = options.energy_unit
    if options.energy_column is not None:
        return Amount(named(columns, "energy_column", options.energy_column, "+-"), unit=unit)
    labelled = _numeric([Amount({c: 1}, unit=unit) for c in columns if _names_energy(c)])[:12]
    lone = [amount for amount in labelled if not amount.column.says(f"{_BEFORE} {_AFTER}")]
    readings = _differences(columns, unit)
    faults = {amount: _objection(amount, [*lone, *readings], sample, kw) for amount in lone}
    plausible = [amount for amount in lone if not faults[amount]]
    totals = [a for a in plausible if _adds_up(a, plausible) or any(_same(a, r) for r in readings)]
    plain = [amount for amount in plausible if amount.is_plain]
    plain = [amount for amount in plain if amount in totals] or plain
    plain = prefer(plain, _is_constant, lambda amount: not sample.fits(amount.first, kw))
    # A header with a unit beats one that may be a cost, but nothing overrules a total.
    plain = prefer(plain, lambda amount: not amount.column.says("wh total"))
    plain = prefer(plain, lambda amount: not amount.column.says("wh total energy"))
    if not any(amount in totals for amount in plain):
        named_totals = [a for a in plausible if a.column.says("total") and a not in plain]
        plain += [a for a in totals + named_totals if plain and not a.column.says("part")]
    found = plain or totals or readings or plausible
    if not found:
        said = [f"{quote(str(amount))} {fault}" for amount, fault in faults.items()]
        said += [f"{quote(str(a))} is a lone meter reading" for a in labelled if a not in lone]
        raise ask_for("energy", f"no column holds each session's energy: {said[0]}" if said else "")
    parts = [a for a in found if a.column.says("part") and a not in totals]
    if not all(_same(found[0], other) for other in found[1:]):
        error = ask_which("energy", found)
        error.remedy += " Join parts that add up with +." * bool(parts)
        raise error
    if parts == found:
        raise ask_for("energy", f"{quote(str(found[0]))} may be only a part of the energy")
    return found[0]


def readings_beside(energy: Amount, columns: Sequence[Column]) -> Amount | None:
    """The two meter readings that should give the same energy, if the log has such."""
    pairs = _differences(columns, None) if len(energy.terms) == 1 else []
    pairs = [pair for pair in pairs if energy.column not in pair.terms]
    return next(iter(prefer(pairs, lambda pair: not _same(pair, energy))), None)


def _same(first: Amount, second: Amount) -> bool:
    return agree(first.first, second.first, _SAME_KWH)


def _numeric(amounts: list[Amount]) -> list[Amount]:
    """Those that hold numbers, or else those whose first cells are empty."""
    filled = [a for a in amounts if 2 * np.isfinite(a.first).sum() >= max(len(a.column.filled), 1)]
    return filled or [amount for amount in amounts if not amount.column.filled][:1]


def _names_energy(column: Column) -> bool:
    highest = column.says("max") and not column.says("part")
    if highest or column.says("other rate capacity forecast id average min duration"):
        return False
    if column.holds(_WITH_UNIT["Wh"].fullmatch):
        return True
    # "Energy/kWh" gives a unit, and "CO2/kWh" a ratio.
    plain = column.says_only(f"{_PLAIN_ENERGY} meter")
    ratio = column.says("per") and not (plain and column.says("energy delivered meter session"))
    vague = column.says("delivered meter") and not column.says("w time charger")
    return (column.says("wh energy") or vague) and not column.says("money") and not ratio


def _is_constant(amount: Amount) -> bool:
    """As a price or a battery's size is."""
    values = amount.first[amount.first > 0]
    return len(values) > 2 and bool(values.min() == values.max())


def _differences(columns: Sequence[Column], unit: str | None) -> list[Amount]:
    """Each pair of readings of which the later is the higher."""
    meters = [c for c in columns if c.says("meter wh energy value")]
    meters = [c for c in meters if not c.says("other money forecast id time date")]
    meters = [c for c in meters if c.says("meter wh energy") or c.says_only("start end")]
    undated = [c for c in meters if c.says("meter") and not c.says(f"{_BEFORE} {_AFTER}")]
    before, after = (
        [c for c in meters if c.says(end) or (c in undated and c.says(word))][:4]
        for end, word in ((_BEFORE, "from"), (_AFTER, "to"))
    )
    before, after = (before or undated, after or undated) if before or after else ([], [])
    pairs = [Amount({a: 1, b: -1}, unit=unit) for b, a in product(before, after) if a is not b]
    return [p for p in pairs if (p.first > 0).any() and mostly(p.first >= 0, p.first)]


def _objection(amount: Amount, others: list[Amount], sample: Sample, kw: Floats | None) -> str:
    """Why a column cannot be each session's energy. The plainer its header, the more it takes."""
    kwh, column, plain = amount.first, amount.column, amount.is_plain
    positive = kwh[kwh > 0]
    large = positive.max(initial=0) > _LARGEST_CAR_KWH
    steps = sample.rises(kwh)
    gains = np.diff(kwh[order := np.argsort(sample.order)])
    cumulative = len(gains) > 1 and any(
        agree(gains, other.first[order][cut], _SAME_KWH)
        for other in others
        for cut in (slice(1, None), slice(-1))
        if other is not amount and not agree(kwh, other.first, _SAME_KWH)
    )
    if cumulative or (column.says("meter") and (steps or large)) or (large and steps > 1):
        return "is a meter reading, or a running total"
    if not plain and not sample.fits(kwh, kw):
        return "is more than the chargers could give in the stays"
    if not plain and len(positive) > 2 and positive.max() < 1 and not column.says("part"):
        return "is too small for sessions"
    if not plain and _is_constant(amount):
        return "is the same in every session"
    return ""


def _adds_up(total: Amount, amounts: list[Amount]) -> bool:
    """Whether a column is the sum of two or more of the others."""
    parts = [np.nan_to_num(a.first) for a in amounts if a is not total and (a.first > 0).any()]
    return any(
        agree(total.first, np.sum(some, axis=0), _SAME_KWH * size)
        for size in {2, 3, len(parts)} - {0, 1}
        for some in combinations(parts, size)
    )
