"""From the tables of a MATPOWER case to a network."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridpact.curtailment.additions import with_limits, with_offers
from gridpact.curtailment.matlab import read_fields
from gridpact.curtailment.network import LARGEST_MW, Network, islands
from gridpact.curtailment.tables import CaseTable
from gridpact.curtailment.units import dc_lines, generators
from gridpact.errors import InputError
from gridpact.files.text import read_text
from gridpact.files.unused import ignored
from gridpact.model.types import Floats, Ints

EXAMPLE = Path(__file__).with_name("example.m")
EXAMPLE_BUSES = (4, 6, 7, 8, 9)

MAX_BYTES = 50_000_000
MAX_BUSES = 30_000

_ISOLATED = 4
_READ = ("baseMVA", "bus", "branch", "gen", "gencost", "dcline", "dclinecost")
_NO_EFFECT = ("version", "areas", "f", "et", "success", "iterations")  # labels and old results
_NOT_MODELLED = {
    "a DC grid": ("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch"),
    "a closed switch": ("switch",),
    "a three-phase network": ("bus3p", "buslink", "line3p", "xfmr3p", "load3p", "gen3p"),
    "extra constraints": ("A",),
    "extra costs": ("N",),
    "interface limits": ("if.lims",),
    "reserves": ("reserves.req",),
}

FilePath = str | os.PathLike[str]


def read_case(
    path: FilePath = EXAMPLE, *, limits: FilePath | None = None, offers: FilePath | None = None
) -> Network:
    """Read a network.

    Args:
        path: A MATPOWER case. By default, the bundled example.
        limits: A table of line limits.
        offers: A table of further offers.
    """
    name = str(path)
    fields = read_fields(read_text(Path(path), max_bytes=MAX_BYTES), name)
    _refuse_extensions(fields, name)

    def table(key: str, optional: bool = False) -> CaseTable:
        if key not in fields and not optional:
            raise InputError(f"{name}: there is no mpc.{key}. Give a MATPOWER case (a .m file).")
        cells = fields.get(key, np.empty((0, 0)))
        return CaseTable(f"{name}: mpc.{key}", cells, np.arange(len(cells)))

    bus = table("bus")
    if len(bus.rows) > MAX_BUSES:
        raise InputError(f"{name}: {len(bus.rows):,} buses. Reduce it to {MAX_BUSES:,} or fewer.")
    known = bus.column(1, "bus_i", 2**53)
    bus.check(known % 1 == 0, "bus {} is not a whole number. Renumber it.", known)
    first = np.isin(bus.rows, np.unique(known, return_index=True)[1])
    bus.check(first, "bus {} appears twice. Renumber it.", known)
    bus = bus.only(bus.column(2, "type") != _ISOLATED)
    base = table("baseMVA").cells
    if base.size != 1 or not 0 < base.item() <= LARGEST_MW:
        raise InputError(f"{name}: mpc.baseMVA must be one positive number. Correct it.")

    def positions(part: CaseTable, column: int) -> Ints:
        live = known[bus.rows]
        order = np.argsort(live)
        return order[np.searchsorted(live, part.column(column, "bus", np.inf), sorter=order)]

    def in_service(part: CaseTable, status: int, *ends: str) -> CaseTable:
        part = part.only(part.column(status, "status") > 0)
        for column, end in enumerate(ends, 1):
            part = part.only(np.isin(part.buses(column, end, known), known[bus.rows]))
        return part

    cost = table("gencost", optional=True)
    if not len(cost.rows) and offers is None:
        raise InputError(
            f"{name}: there is no mpc.gencost. Add it, or give all supply as --offers."
        )
    gen = in_service(table("gen", optional=not len(cost.rows)), 8, "bus")
    link = in_service(table("dcline", optional=True), 3, "fbus", "tbus")
    line = in_service(table("branch"), 11, "fbus", "tbus")
    start, end = positions(line, 1), positions(line, 2)
    line.check(start != end, "it joins bus {} to itself. Correct it.", known[bus.rows][start])

    # An island with no load, generator or DC line is left out, as a bus of type 4 is.
    island = islands(len(bus.rows), start, end)
    loaded = np.flatnonzero(bus.column(3, "Pd"))
    used = np.r_[loaded, positions(gen, 1), positions(link, 1), positions(link, 2)]
    keep = np.isin(island, island[used])
    bus, line = bus.only(keep), line.only(keep[start])
    if not len(bus.rows):
        raise InputError(f"{name}: mpc.bus has no bus in service with a load. Add one.")

    load = bus.column(3, "Pd") + bus.column(5, "Gs")
    np.add.at(load, positions(link, 2), link.column(16, "loss0"))
    units = dc_lines(link, table("dclinecost", True), positions(link, 1), positions(link, 2))
    unread = [key for key in fields if key not in (*_READ, *_NO_EFFECT) and fields[key].any()]
    if len(cost.rows):
        units = generators(gen, cost, positions(gen, 1)) + units
    elif len(gen.rows):
        unread.append("gen, which has no costs")
    network = Network(
        name,
        known[bus.rows].astype(np.int64),
        load,
        positions(line, 1),
        positions(line, 2),
        *_lines(line, base.item()),
        generators=tuple(units),
        warnings=tuple(ignored(name, "field", [f"mpc.{key}" for key in unread])),
    )
    if offers is not None:
        network = with_offers(Path(offers), network)
    if all(unit.intake for unit in network.generators):
        raise InputError(f"{name}: no generator is in service. Add --offers.")
    return _with_ties(network if limits is None else with_limits(Path(limits), network))


def _lines(line: CaseTable, base_mva: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Reactance, shift, and the least and greatest flow."""
    tap, rating = line.column(9, "ratio"), line.column(6, "rateA", np.inf)
    line.check(rating >= 0, "rateA is {}. Give a rating in MW, or 0 for no limit.", rating)
    reactance = line.column(4, "x") * np.where(tap == 0, 1, tap)
    shift = np.radians(line.column(10, "angle")) * base_mva
    high = np.where(rating == 0, np.inf, rating)
    low = -high
    if line.cells.shape[1] >= 13:
        # In a DC model a limit on the angle across a line is one more limit on its flow.
        angles = np.array([line.column(12, "angmin", np.inf), line.column(13, "angmax", np.inf)])
        free = (np.abs(angles) >= 360) | (angles == 0).all(axis=0) | (reactance == 0)
        angles = np.where(free, [[-np.inf], [np.inf]], np.radians(angles) * base_mva)
        line.check(angles[0] <= angles[1], "angmin exceeds angmax. Swap them.", rating)
        flows = np.sort((angles - shift) / np.where(reactance == 0, 1, reactance), axis=0)
        low, high = np.maximum(low, flows[0]), np.minimum(high, flows[1])
        line.check(low <= high, "no flow meets both rateA and the angle limits. Widen one.", rating)
    return reactance, shift, low, high


def _refuse_extensions(fields: dict[str, Floats], name: str) -> None:
    """Refuse what would change the dispatch if it were left out."""
    for what, keys in _NOT_MODELLED.items():
        for key in keys:
            cells = fields.get(key, np.empty((0, 0)))
            if key == "switch" and cells.shape[1] >= 7:
                cells = cells[:, 4] * cells[:, 6]  # closed, and in service
            if cells.any():
                raise InputError(
                    f"{name}: mpc.{key} holds {what}, which cannot be modelled. Remove it, "
                    "or express it in mpc.bus, mpc.gen, mpc.branch and mpc.dcline."
                )


def _with_ties(network: Network) -> Network:
    """Join the islands. Each needs a supply of its own."""
    island, units = network.island, network.generators
    fed = island[[unit.bus for unit in units] + [unit.source for unit in units if unit.intake]]
    dark = np.isin(island, island[network.load_mw != 0]) & ~np.isin(island, fed)
    if dark.any():
        shown = ", ".join(map(str, network.buses[dark][:8])) + ", ..." * bool(dark.sum() > 8)
        raise InputError(
            f"{network.name}: an island: no line in service joins bus {shown} to a generator. "
            "Put a line in service, or give these buses type 4 (isolated) in mpc.bus."
        )
    hub, *others = np.unique(island, return_index=True)[1]
    zeros = np.zeros(len(others))
    return replace(
        network,
        start=np.r_[network.start, [hub] * len(others)].astype(np.int64),
        end=np.r_[network.end, others].astype(np.int64),
        reactance=np.r_[network.reactance, zeros + 1],
        shift=np.r_[network.shift, zeros],
        min_flow_mw=np.r_[network.min_flow_mw, zeros],
        max_flow_mw=np.r_[network.max_flow_mw, zeros],
        ties=len(others),
    )
