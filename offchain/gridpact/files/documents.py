"""Every table in a JSON or XML document, for the small and varied answers of price APIs.

`records` streams one long list instead, as a charging log needs.
"""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from gridpact.errors import InputError
from gridpact.files.grids import HEAD_ROWS, Grid
from gridpact.files.headers import ABOUT_TIME, Header
from gridpact.files.records import Place, Record, json_decoder, records_grid

XML = re.compile(rb"\s*<(?:[?!]|\w.*?(?:</|/>))", re.DOTALL)  # and no header such as <DATE>

_NEXT = re.compile(r"[^\s,]")
_FIGURE_OR_TIME = re.compile(r"[-+]?[\d.,]+(?:[eE].*)?$|.*\d:\d\d")
_TIMESTAMP = re.compile(r"\d{4}.*\d:\d\d")
_DEEPEST = 8
_MOST_BESIDE = 20  # plain lists in one object

# By place, and by whether they are joined: each part with its envelope's labels.
_Part = tuple[Record, Callable[[], Iterable[Record]]]
_Lists = dict[tuple[Place, bool], list[_Part]]


def json_tables(data: bytes, name: str) -> list[Grid]:
    """Lists of records or of rows, and lists of one length side by side.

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
    whole = documents if documents[1:] else documents[0]
    by_time = _is_indexed(whole) and _is_column(whole)  # one figure for each time, with no name
    return _tables({"value": whole} if by_time else whole, name)


def xml_root(data: bytes, name: str) -> Element:
    """`data` is in UTF-8, whatever it declares."""
    if re.search(rb"<!(DOCTYPE|ENTITY)", data):
        problem = "this XML declares a document type, which is not safe to read"
        raise InputError(f"{name}: {problem}. Delete the declaration.")
    try:
        return ElementTree.fromstring(re.sub(rb"\A\s*<\?xml[^>]*>", b"", data))
    except ElementTree.ParseError as error:
        problem = f"the XML is cut off or damaged ({error})"
        raise InputError(f"{name}: {problem}. Download it again.") from None


def xml_tables(data: bytes, name: str) -> list[Grid]:
    """As `json_tables`. Attributes and elements are fields, and one that repeats makes a list."""
    root = xml_root(data, name)
    counts = (Counter(child.tag for child in parent) for parent in root.iter() if len(parent) > 1)
    repeating = {tag for tags in counts for tag, count in tags.items() if count > 1}

    def as_json(element: Element, depth: int) -> Any:
        text, fields = (element.text or "").strip(), dict[str, Any](element.attrib)
        for child in element if depth else ():
            if child.tag in repeating and child.tag not in element.attrib:
                fields.setdefault(child.tag, []).append(as_json(child, depth - 1))
            else:
                fields[child.tag] = as_json(child, depth - 1)
        plain = {key.rpartition("}")[2]: value for key, value in fields.items()}
        return (plain | {"value": text} if text else plain) if plain else text

    return _tables(as_json(root, 2 * _DEEPEST), name)


def _tables(document: Any, name: str) -> list[Grid]:
    lists: _Lists = defaultdict(list)
    _collect(document, (), {}, {}, lists, _DEEPEST)
    if not any(lists.values()):
        raise InputError(f"{name}: holds no records. Download it again for a longer period.")
    first = islice(sorted(lists, key=lambda key: key[1]), HEAD_ROWS)
    return [
        replace(grid, path=".".join(place) or ".", joined=joined)
        for place, joined in first
        for grid in [records_grid(partial(_records, lists[place, joined]))]
    ]


def _records(parts: list[_Part]) -> Iterator[Record]:
    for labels, records in parts:
        yield from (labels | record for record in records()) if labels else records()


def _collect(
    node: Any, place: Place, labels: Record, around: Record, lists: _Lists, depth: int
) -> None:
    """`around` has the times and the plain lists of the objects around `node`."""
    if _is_indexed(node) and all(type(value) is dict for value in node.values()):
        node = [{"index": key} | value for key, value in node.items()]
    if depth < 0:
        return
    if type(node) is dict:
        _collect_fields(node, place, labels, around, lists, depth)
    elif node == []:
        lists.setdefault((place, True), [])
    elif type(node) is list and type(node[0]) is list and _is_column(node[0]):
        rows = [row for row in node if type(row) is list]
        names = [f"column {n + 1}" for n in range(max(map(len, rows)))]
        lists[place, False].append((labels, partial(_rows, names, rows, {})))
        if beside := _as_long(around, len(rows)):
            headers = (h for h in _as_long(around, len(names)).values() if not _is_figure(h[0]))
            names = list(map(str, next(headers, names)))
            lists[place, True].append((labels, partial(_rows, names, rows, beside)))
    elif type(node) is list and _is_column(node):
        if _is_figure(next(filter(None, node), "")):
            key = place[-1] if place and Header(place[-1]).says_price() else "value"
            beside = {k: v for k, v in _as_long(around, len(node)).items() if v is not node}
            worded = {key: label for key, label in labels.items() if not label[:1].isdigit()}
            lists[place, True].append((worded, partial(_side_by_side, beside | {key: node})))
    elif type(node) is list:
        if records := [member for member in node if type(member) is dict]:
            lists[place, False].append((labels, records.__iter__))
            times = {key: value for key, value in around.items() if type(value) is str}
            if times and not _has_a_time(records[0]):
                lists[place, True].append((labels | times, records.__iter__))
        if len(records) < len(node) or any(map(_holds_a_list, node[:HEAD_ROWS])):
            for member in node:
                _collect(member, place, labels, around, lists, depth - 1)


def _collect_fields(
    node: Record, place: Place, labels: Record, around: Record, lists: _Lists, depth: int
) -> None:
    parts = (*[value for value in node.values() if type(value) is dict][:HEAD_ROWS], node)
    pairs = (pair for part in parts for pair in islice(part.items(), HEAD_ROWS))
    texts = [(key, text) for key, text in pairs if type(text) is str and not key[:1].isdigit()]
    labels = labels | {key: text for key, text in texts if not _is_figure(text)}
    if columns := _columns(node):
        # A label with a column's name describes it, as a list of units does.
        names = [f"{key} ({labels.pop(key)})" if key in labels else key for key in columns]
        named = dict(zip(names, columns.values(), strict=True))
        lists[place, False].append((labels, partial(_side_by_side, named)))
    figures = ((key, text) for key, text in texts if _is_figure(text))
    times = {key: text for key, text in figures if ":" in text or _names_a_time(key)}
    if _has_a_time(times):  # the nearest count
        around = {key: value for key, value in around.items() if not _has_a_time({key: value})}
    plain = (
        (key, value) for key, value in node.items() if type(value) is list and _is_column(value)
    )
    around = around | times | dict(islice(plain, _MOST_BESIDE))
    for key, value in node.items():
        if type(value) is list or (type(value) is dict and key not in columns):
            below = place if key[:1].isdigit() else (*place, key)
            _collect(value, below, labels, {} if key in columns else around, lists, depth - 1)


@lru_cache(maxsize=1024)
def _names_a_time(key: str) -> bool:
    return Header(key).says(f"{ABOUT_TIME} minutes year month") and not Header(key).says_price()


def _side_by_side(columns: dict[str, list[Any]]) -> Iterator[Record]:
    return _rows([*columns], zip(*columns.values(), strict=True), {})


def _rows(
    names: list[str], rows: Iterable[Iterable[Any]], beside: dict[str, list[Any]]
) -> Iterator[Record]:
    for n, row in enumerate(rows):
        record = dict(zip(names, row, strict=False))
        yield {key: column[n] for key, column in beside.items()} | record if beside else record


def _as_long(around: Record, length: int) -> dict[str, list[Any]]:
    return {
        key: value for key, value in around.items() if type(value) is list and len(value) == length
    }


def _is_figure(value: Any) -> bool:
    return type(value) is str and bool(_FIGURE_OR_TIME.match(value))


def _has_a_time(record: Record) -> bool:
    return any(type(value) is str and _TIMESTAMP.search(value[:50]) for value in record.values())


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
