"""Stations, origins and destinations: from a table's columns to points, or to nodes."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from gridpact.errors import InputError
from gridpact.files.cells import is_missing, quote
from gridpact.files.table import Table
from gridpact.model.types import Floats, Ints
from gridpact.stations.columns import coordinates, node_positions
from gridpact.stations.roads import Places, Roads, Role, look_like_degrees, to_utm

MAX_SNAP_M = 1_000

_FAR_M, _ABSURD_M = 50_000, 1_000_000


def place_columns(role: Role) -> dict[str, list[str]]:
    """The ways to give one place."""
    return {
        f"{role}node": [role, f"{role}osmid"] if role else ["osmid", "node_id"],
        f"{role}x": [f"{role}x_m"],
        f"{role}y": [f"{role}y_m"],
        f"{role}lon": [f"{role}longitude", f"{role}lng", f"{role}long"],
        f"{role}lat": [f"{role}latitude"],
    }


def destinations(
    table: Table, roads: Roads | None, like: Places, warnings: list[str]
) -> Places | None:
    """NaN for a driver who names none."""
    given = _filled(table, *place_columns("destination_"))
    if not given.any():
        return None
    found = places(table.only(given), "destination_", roads, like, warnings)
    spread = found.take(np.maximum(given.cumsum() - 1, 0))
    return replace(spread, xy=np.where(given[:, None], spread.xy, np.nan))


def places(
    table: Table, role: Role, roads: Roads | None, like: Places | None, warnings: list[str]
) -> Places:
    """Nodes, or coordinates, which move to the nearest node or are of the same kind as `like`."""
    if not roads:
        return _points(table, role, None, like)[0]
    node, *others = place_columns(role)
    named = _filled(table, node) | (table.has(node) and not any(map(table.has, others)))
    nodes, usable = np.zeros(len(table), np.int64), roads.usable(role)
    if named.any():
        # A station may have an OpenStreetMap id of its own, as it is mapped beside the road.
        unplaced = ~_filled(table, *others)[named]
        nodes[named] = node_positions(table.only(named), node, roads.index, unplaced)
        problem = f"its {quote(table.titles[node])} is no road node, so its coordinates are used."
        _warn(table, nodes < 0, problem, warnings)
        named &= nodes >= 0
    if not named.all():
        nodes[~named] = _snap(table.only(~named), role, roads, usable)
    _warn(
        table,
        ~usable[nodes],
        f"the {role[:-1] or 'station'} is at a stub, a dead end or an island, with no way "
        f"{'to' if role else 'from'} the main part of the roads. Move it, or add the missing road.",
        warnings,
    )
    return roads.places.take(nodes)


def check_distances(
    sites: Table, stations: Places, asked: Table, role: Role, others: Places, warnings: list[str]
) -> None:
    """Refuse a place that is far from the rest, and would be near with its coordinates swapped."""
    known = ~np.isnan(others.xy[:, 0])
    asked, others = asked.only(known), others.take(np.flatnonzero(known))
    axes = ("lon", "lat") if stations.degrees else ("x", "y")
    for table, prefix, own, rest in (
        (sites, "", stations, others),
        (asked, role, others, stations),
    ):
        tree = KDTree(rest.metres())
        gap_m = tree.query(own.metres())[0]
        swapped_m = tree.query(replace(own, xy=own.xy[:, ::-1]).metres())[0]
        far = f"from any {'station' if prefix else role[:-1]}"
        if (wrong := (gap_m > _FAR_M) & (swapped_m < gap_m / 10)).any():
            raise InputError(
                f"{table.source}, row {table.row_numbers[int(wrong.argmax())]}: the place is over "
                f"{gap_m[wrong][0] // 1000:,.0f} km {far}, but near with {axes[0]} and {axes[1]} "
                "swapped. Swap them, here or in the other table."
            )
        if prefix or gap_m.min() <= _ABSURD_M:  # where all are far, one warning is enough
            problem = f"the {prefix[:-1] or 'station'} is over 1,000 km {far}."
            _warn(table, gap_m > _ABSURD_M, problem, warnings)


def _filled(table: Table, *names: str) -> NDArray[np.bool_]:
    filled = np.zeros(len(table), bool)
    for name in filter(table.has, names):
        filled |= [not is_missing(cell) for cell in table.cells[name]]
    return filled


def _warn(table: Table, wrong: NDArray[np.bool_], problem: str, warnings: list[str]) -> None:
    if wrong.any():
        row, more = int(wrong.argmax()), int(wrong.sum()) - 1
        place = f"row {table.row_numbers[row]} ({quote(table.cells['id'][row])})"
        warnings.append(f"{table.source}, {place}{f' and {more:,} more' * (more > 0)}: {problem}")


def _points(
    table: Table, role: Role, roads: Roads | None, like: Places | None
) -> tuple[Places, str, str]:
    """The coordinates as they are given, and their two columns."""
    node, x, y, lon, lat = place_columns(role)
    plain, angles = (table.has(a) and table.has(b) for a, b in ((x, y), (lon, lat)))
    if not plain and not angles:
        raise InputError(
            f"{table.source}: no columns {x} and {y}, or {lon} and {lat}. "
            + (f"Add them, or {node}." if roads else "Add them, or add [roads] to use node ids.")
        )
    whose = "roads" if roads else "stations"
    if angles and (like is None or like.degrees or not plain):
        if (
            like
            and not like.degrees
            and not (roads and (roads.utm_zone or roads.lon_lat is not None))
        ):
            raise InputError(
                f"{table.source}: no columns {x} and {y}, although the {whose} are in metres. "
                "Give all places in the same coordinates."
            )
        return Places(coordinates(table, lon, lat, True), True), lon, lat
    xy = coordinates(table, x, y, False)
    if like and like.degrees and not look_like_degrees(xy):
        raise InputError(
            f"{table.source}: no columns {lon} and {lat}, although the {whose} are in degrees. "
            "Give all places in the same coordinates."
        )
    if not like and look_like_degrees(xy):
        raise InputError(
            f"{table.source}: {x} and {y} look like degrees. Head them lon and lat, or give metres."
        )
    return Places(xy, bool(like and like.degrees)), x, y


def _snap(table: Table, role: Role, roads: Roads, usable: NDArray[np.bool_]) -> Ints:
    """The nearest usable node, or where none is near, the nearest of all."""
    found, across, up = _points(table, role, roads, roads.places)
    nodes: Floats = roads.places.metres()
    if found.degrees and roads.lon_lat is not None:
        nodes = Places(roads.lon_lat, True).metres()
    elif found.degrees and roads.utm_zone:
        found = Places(to_utm(found.xy, roads.utm_zone))
    gap_m, nearest = KDTree(nodes).query(found.metres())
    problem = (
        f"puts the place over {MAX_SNAP_M:,} m from any node. "
        f"Check {across} and {up}, and that they are not swapped."
    )
    table.refuse(across, gap_m > MAX_SNAP_M, problem)
    gap_m, better = KDTree(nodes[usable]).query(found.metres())
    return np.asarray(np.where(gap_m <= MAX_SNAP_M, np.flatnonzero(usable)[better], nearest))
