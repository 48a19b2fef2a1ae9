"""The parts of a file that could hold a time series, and the choice among them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain

from gridpact.errors import InputError, option
from gridpact.files.cells import and_more, fold, listed, quote
from gridpact.files.documents import XML, json_tables, xml_tables
from gridpact.files.grids import Grid, grids, is_workbook
from gridpact.files.headers import prefer
from gridpact.files.options import SeriesOptions
from gridpact.files.records import JSON, json_grids
from gridpact.files.table import Table
from gridpact.files.text import to_utf8
from gridpact.files.time_columns import NUMBER
from gridpact.files.units import amount_unit, currency_in, price_scale

# How well a list fits, the lowest best, or None if it holds no such series.
Rank = Callable[[Grid], int | None]

_FLAT_RECORDS = re.compile(rb"\s*\[?(?:\s*\{[^][{}]*\},?){2}")
_PLAIN_LIST = re.compile(rb'\s*\[\s*(?:\[\s*["\d]|-?[\d.]+\s*,)')
_LONG_JSON_BYTES = 4_000_000
_WRAPPED = re.compile(rb'"[^"\r\n]+,""\w')


def tables(data: bytes, source: str) -> list[Grid]:
    """The ways to see a file as a table: the lists of a document, sheets, or separators."""
    if not is_workbook(data):
        if XML.match(data := to_utf8(data, source)):
            return xml_tables(data, source)
        # A long list of flat records has no labels around it, and is read a record at a time.
        if len(data) > _LONG_JSON_BYTES and JSON.match(data) and _FLAT_RECORDS.match(data):
            return [replace(next(json_grids(data, source)), path=".")]
        if JSON.match(data) or (_PLAIN_LIST.match(data) and data[-100:].rstrip().endswith(b"]")):
            return json_tables(data, source)
        if _WRAPPED.match(data):  # a spreadsheet that expects semicolons made each row one cell
            lines = (line.strip(b"; ").removeprefix(b'"') for line in data.splitlines())
            data = b"".join(line.removesuffix(b'"') + b"\n" for line in lines).replace(b'""', b'"')
    return grids(data, source)


def named_parts(
    candidates: Sequence[Grid], source: str, options: SeriesOptions, rank: Rank
) -> list[list[Grid]]:
    """For each sheet or list to be read, the ways to see it."""
    if paths := [*dict.fromkeys(grid.path for grid in candidates if grid.path)]:
        parts = []
        for given in _split(options.json_list or "", paths):
            ending = [path for path in paths if given and path.endswith(f".{given}")]
            meant = [given] if given in paths else ending
            if given and not meant:
                problem = f"has no list {quote(given)}, but {last_keys(paths)}"
                raise InputError(
                    f"{source}: {problem}. Give one of those as {option('json_list')}."
                )
            named = [grid for grid in candidates if grid.path in meant]
            plain = [grid for grid in candidates if not grid.joined]
            parts.append(_best_list(named or plain or [*candidates], source, options, rank))
        return [part for part in parts if part[0].head] or parts  # tomorrow's may be empty yet
    sheets = [grid.sheet for grid in candidates if grid.sheet]
    if not (sheets and options.sheet):
        return [list(candidates)]
    if options.sheet == "all":  # but for those that have only a header, as a coming month has
        return [[grid] for grid in candidates if _has_figures(grid)] or [list(candidates)]
    parts = []
    for given in _split(options.sheet, sheets):
        meant = [given] if given in sheets else [s for s in sheets if fold(s) == fold(given)]
        if len(meant) != 1:
            problem = f"has no sheet {quote(given)}, but {listed(sheets)}"
            raise InputError(f"{source}: {problem}. Give one of those as {option('sheet')}.")
        parts.append([grid for grid in candidates if grid.sheet in meant])
    return parts


def join_tables(parts: Sequence[Table], names: Sequence[str]) -> Table:
    """Sheets or lists of one layout, end to end. `names` say where each is."""
    first, *others = parts
    for table, name in zip(others, names[1:], strict=True):
        if _layout_of(table) != _layout_of(first):
            problem = f"has other columns or units than {names[0]}"
            raise InputError(f"{name}: {problem}. Leave one of them out.")
    if not others:
        return first
    return replace(
        first,
        source=and_more([*dict.fromkeys(table.source for table in parts)]),
        cells={name: [*chain(*(table.cells[name] for table in parts))] for name in first.cells},
        row_numbers=[*chain(*(table.row_numbers for table in parts))],
        row_sources=[*chain(*([n] * len(t) for n, t in zip(names, parts, strict=True)))],
    )


def last_keys(paths: Iterable[str | None]) -> str:
    """Long paths differ at their ends."""
    whole = map(str, paths)
    return listed(re.sub(r"^.*?\.(?=.{1,40}$)", "", p) if len(p) > 40 else p for p in whole)


def _has_figures(grid: Grid) -> bool:
    return any(NUMBER.fullmatch(cell) for _, cells in grid.head for cell in cells)


def _layout_of(table: Table) -> object:
    """The columns, and what the title may say of their unit and zone."""
    title = " ".join(table.heading)
    headers = {role: fold(header) for role, header in table.titles.items() if role != "date"}
    return (
        headers,
        table.has("date"),
        price_scale(title),
        amount_unit(title),
        currency_in(title),
        "UTC" in title,
    )


def _split(given: str, known: Sequence[str]) -> list[str]:
    return [given] if given in known else [part.strip() for part in given.split("+")]


def _best_list(lists: list[Grid], source: str, options: SeriesOptions, rank: Rank) -> list[Grid]:
    ranks = {n: fit for n, grid in enumerate(lists) if (fit := rank(grid)) is not None}
    paths = {n: str(lists[n].path) for n in prefer([*ranks], lambda n: lists[n].joined)}
    # A list of envelopes has their summaries as its columns.
    inner = [
        n
        for n, path in paths.items()
        if not any(o != path and o.startswith(f"{path}.".lstrip(".")) for o in paths.values())
    ]
    if len(best := prefer(inner, ranks.__getitem__)) > 1:
        remedy = options.remedy("Join them, or keep only one.", "json_list")
        remedy += " Join several with +." * options.settable
        problem = f"has several lists of records: {last_keys(paths[n] for n in best)}"
        raise InputError(f"{source}: {problem}. {remedy}")
    return [lists[n] for n in best] or lists
