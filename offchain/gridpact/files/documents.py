"""Every table in a JSON document, for the small and varied answers of price APIs.

`records` streams one long list instead, as a charging log needs.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from gridpact.errors import InputError
from gridpact.files.grids import HEAD_ROWS, Grid
from gridpact.files.records import Place, Record, json_decoder, records_grid

_NEXT = re.compile(r"[^\s,]")
_FIGURE_OR_TIME = re.compile(r"[-+]?[\d.,]+(?:[eE].*)?$|.*\d:\d\d")
_DEEPEST = 8

_Lists = dict[Place, list[tuple[Record, list[Record]]]]  # each part with its envelope's labels


def json_tables(data: bytes, name: str) -> dict[str, Grid]:
    """By path: lists of records or of rows, and lists of one length side by side.

    The labels of the objects around a list, such as its area and unit, are further columns.
    """
    text, documents, position, decode = data.decode(), [], 0, json_decoder()
    while found := _NEXT.search(text, position):
        try:
            document, position = decode(text, found.start())
        except (json.JSONDecodeError, RecursionError) as error:
            problem = f"is cut off or damaged at line {getattr(error, 'lineno', 1):,}"
            raise InputError(f"{name}: {problem}. Download it again.") from None
        documents.append(document)
    lists: _Lists = defaultdict(list)
    whole = documents if documents[1:] else documents[0]
    by_time = _is_indexed(whole) and _is_column(whole)  # one figure for each time, with no name
    _collect({"value": whole} if by_time else whole, (), {}, lists, _DEEPEST)
    if not lists:
        raise InputError(f"{name}: holds no records. Download it again for a longer period.")
    first = islice(lists.items(), HEAD_ROWS)
    return {".".join(at) or ".": records_grid(partial(_records, parts)) for at, parts in first}


def _records(parts: list[tuple[Record, list[Record]]]) -> Iterator[Record]:
    for labels, records in parts:
        yield from (labels | record for record in records) if labels else records


def _collect(node: Any, place: Place, labels: Record, lists: _Lists, depth: int) -> None:
    children: list[tuple[Place, Any]] = []
    if _is_indexed(node) and all(type(value) is dict for value in node.values()):
        node = [{"index": key} | value for key, value in node.items()]
    if type(node) is list and node and _is_column(node[0]) and type(node[0]) is list:
        listed = [row for row in node if type(row) is list]
        names = [f"column {n + 1}" for n in range(max(map(len, listed)))]
        rows = [dict(zip(names, row, strict=False)) for row in listed]
        lists[place].append((labels, rows))
    elif type(node) is list:
        if records := [member for member in node if type(member) is dict]:
            lists[place].append((labels, records))
        if len(records) < len(node) or any(map(_holds_a_list, node[:HEAD_ROWS])):
            children = [(place, member) for member in node]
    elif type(node) is dict:
        beside = [value for value in node.values() if type(value) is dict]
        labels = labels | {
            key: value
            for part in (*beside[:HEAD_ROWS], node)
            for key, value in islice(part.items(), HEAD_ROWS)
            if type(value) is str and not key[:1].isdigit() and not _FIGURE_OR_TIME.match(value)
        }
        if columns := _columns(node):
            # A label with a column's name describes it, as a list of units does.
            names = [f"{key} ({labels.pop(key)})" if key in labels else key for key in columns]
            rows = [dict(zip(names, r, strict=True)) for r in zip(*columns.values(), strict=True)]
            lists[place].append((labels, rows))
        children = [(place if k[:1].isdigit() else (*place, k), v) for k, v in node.items()]
    for below, child in children if depth else ():
        _collect(child, below, labels, lists, depth - 1)


def _holds_a_list(record: Record, depth: int = _DEEPEST) -> bool:
    inner = (value for value in record.values() if type(value) is dict and depth)
    return list in map(type, record.values()) or any(_holds_a_list(v, depth - 1) for v in inner)


def _columns(node: Record) -> dict[str, list[Any]]:
    """The longest lists of plain values. pandas writes each as an object, keyed by the index."""
    found = {key: value for key, value in node.items() if _is_column(value)}
    longest = max(map(len, found.values()), default=0)
    found = {key: value for key, value in found.items() if len(value) == longest}
    index = next((list(value) for value in found.values() if type(value) is dict), None)
    columns = {k: v if type(v) is list else list(map(v.get, index or ())) for k, v in found.items()}
    columns |= {"index": index} if index else {}
    return columns if len(columns) > 1 else {}


def _is_column(value: Any) -> bool:
    cells = value if type(value) is list else value.values() if _is_indexed(value) else ()
    return bool(cells) and not {list, dict} & set(map(type, islice(cells, HEAD_ROWS)))


def _is_indexed(value: Any) -> bool:
    """Whether the keys of an object are numbers or dates, and so no names of fields."""
    return type(value) is dict and bool(value) and all(key[:1].isdigit() for key in value)
