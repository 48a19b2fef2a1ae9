"""JSON records as rows: a list, one record a line, or a list at any depth of an envelope.

A *place* is the chain of keys that leads to an object, whatever lists lie between. So the pages
of a download, and the sessions of each charger, are all at one place.
"""

import io
import json
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, count, islice, repeat
from typing import Any

from gridpact.errors import InputError
from gridpact.files.cells import quote
from gridpact.files.grids import HEAD_ROWS, Grid, Row, grids, is_workbook
from gridpact.files.text import to_utf8

Place = tuple[str, ...]
Record = dict[str, Any]

JSON = re.compile(rb'\s*(?:\{\s*["}]|(?:\[\s*)+[{\]])')
_BETWEEN = re.compile(r"[\s,]*")
_NEXT_OBJECT = re.compile(r"[\s,]*(?=\{)")
_COLON = re.compile(r"\s*:")
_DIGIT = re.compile(r"\d")
_ANY_KEY = "*"  # stands for keys that are ids or dates
_OF_RECORDS = re.compile("sessions|transactions|cdrs|charges|records", re.IGNORECASE)
_CHUNK_CHARACTERS = 1 << 20
_SAFE_RECURSION = 3000
_DEEPEST = 40
_DEEPEST_FIELD = 3
_FIRST_LOOK = 2000  # objects
_MOST_PLACES = 30


def grids_or_records(data: bytes, name: str, rare_keys: str = "") -> Iterable[Grid]:
    """As `grids`, but JSON is accepted too. Its rows count from 1, and its keys are the header.

    The keys are those of the first records, and any further down that start with `rare_keys`.
    """
    if not is_workbook(data):
        data = to_utf8(data, name)
        if JSON.match(data):
            return json_grids(data, name, rare_keys)
    return grids(data, name)


def json_grids(data: bytes, name: str, rare_keys: str = "") -> Iterator[Grid]:
    rare = []
    if rare_keys and rare_keys[1:].encode() in data:
        found = re.findall(rf'(?i)"({rare_keys}\w*)"\s*:'.encode(), data)
        rare = [(key.decode(),) for key in dict.fromkeys(found)]
    tried: set[Place] = set()
    for limit in (_FIRST_LOOK, None):
        for place in (place for place in _places(data, name, limit) if place not in tried):
            tried.add(place)
            yield records_grid(partial(_records, data, name, place), rare)
    if not tried:
        raise InputError(f"{name}: holds no records. Download it again for a longer period.")


def _places(data: bytes, name: str, limit: int | None) -> list[Place]:
    """Where records may be, the likeliest first: a session may hold a list of its own parts."""
    counts: Counter[Place] = Counter()
    for place, listed, record in islice(_objects(data, name, _DEEPEST), limit):
        # A lone object is a record only if it is not an envelope with nothing in it.
        if listed or _ANY_KEY in place[-1:] or (not place and [] not in record.values()):
            counts[place] += 1
    many = {place[:depth] for place in counts if counts[place] > 1 for depth in range(len(place))}

    def rank(place: Place) -> tuple[bool, bool, int]:
        envelope = counts[place] == 1 and (not place or place in many)
        return not (place and _OF_RECORDS.search(place[-1])), envelope, len(place)

    return sorted(counts, key=rank)[:_MOST_PLACES]


def _fields(record: Record, above: Place = ()) -> Iterator[Place]:
    for key, value in record.items():
        if type(value) is dict and len(above) + 1 < _DEEPEST_FIELD:
            yield from _fields(value, (*above, key))
        else:
            yield (*above, key)


def records_grid(records: Callable[[], Iterator[Record]], rare: Sequence[Place] = ()) -> Grid:
    """A column for each field of the first records, and for each of the `rare` ones."""
    fields = list(dict.fromkeys(chain(*map(_fields, islice(records(), HEAD_ROWS)), rare)))
    rows = partial(_rows, records, fields)
    return Grid(partial(rows, range(len(fields))), narrow=rows)


def _rows(
    records: Callable[[], Iterator[Record]], fields: list[Place], wanted: Sequence[int]
) -> Iterator[Row]:
    fields = [fields[index] for index in wanted]
    yield 0, [".".join(field) for field in fields]
    unread, numbers = records(), count(1)
    while batch := list(islice(unread, HEAD_ROWS)):
        rows = zip(*(_column(batch, field) for field in fields), strict=True)
        yield from zip(islice(numbers, len(batch)), map(list, rows), strict=False)


def _column(records: list[Record], field: Place) -> list[str]:
    cells: list[Any] = list(map(dict.get, records, repeat(field[0])))
    for key in field[1:]:
        cells = [cell.get(key) if type(cell) is dict else None for cell in cells]
    if set(map(type, cells)) == {str}:
        return cells
    return [cell if type(cell) is str else "true" if cell is True else "" for cell in cells]


def _records(data: bytes, name: str, place: Place) -> Iterator[Record]:
    first: Record | None = None
    others: dict[Place, Record] = {}
    for at, listed, record in _objects(data, name, len(place)):
        if at == place:
            first = first or record
            yield record
        elif listed and len(at) == len(place):
            others.setdefault(at, record)
    for at, record in others.items():
        if first and 4 * len(first.keys() & record.keys()) >= 3 * len(first):
            both = " and ".join(quote(".".join(keys)) for keys in (place, at))
            raise InputError(f"{name}: has records under both {both}. Join them, or delete one.")


def _objects(data: bytes, name: str, depth: int) -> Iterator[tuple[Place, bool, Record]]:
    """Each object down to `depth`, with its place and whether it is in a list.

    A whole document takes ten times its size in memory, so lists and large objects are entered
    and read a member at a time.
    """
    decode = json_decoder()
    stream = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    text, position, lines, ended = "", 0, 1, False
    opened: list[tuple[str, Place]] = []  # the closing mark and the place of what was entered
    place: Place = ()
    while len(opened) < _DEEPEST:
        if len(text) - position < _CHUNK_CHARACTERS // 2 and not ended:
            more = stream.read(_CHUNK_CHARACTERS)
            lines += text.count("\n", 0, position)
            text, position, ended = text[position:] + more, 0, len(more) < _CHUNK_CHARACTERS
        position = gap.end() if (gap := _BETWEEN.match(text, position)) else position
        mark = text[position : position + 1]
        listed = bool(opened) and opened[-1][0] == "]"
        if mark == "[":
            opened.append(("]", place))
        elif opened and mark == opened[-1][0]:
            place = opened.pop()[1]
        elif not mark and not ended:
            continue
        elif not mark and not opened:
            return
        else:
            try:
                value, position = decode(text, position)
            except json.JSONDecodeError as error:
                runs_on = error.pos > len(text) - 10 or error.msg.startswith("Unterminated")
                if ended or mark != "{" or not runs_on:
                    position = error.pos
                    break
                opened.append(("}", place))
            except RecursionError:
                break
            else:
                if type(value) is dict and len(place) == depth:
                    yield place, listed, value
                    # The usual case, in a tight loop: more records follow in this chunk.
                    last = len(text) - _CHUNK_CHARACTERS // 2
                    with suppress(ValueError, RecursionError):
                        while position < last and (gap := _NEXT_OBJECT.match(text, position)):
                            value, position = decode(text, gap.end())
                            yield place, listed, value
                elif type(value) is dict:
                    yield from _inside(value, place, listed, depth)
                elif opened and not listed and (colon := _COLON.match(text, position)):
                    place, position = (*opened[-1][1], _step(value)), colon.end()
                continue
        position += 1
    line = lines + text.count("\n", 0, position)
    raise InputError(f"{name}: is cut off or damaged at line {line:,}. Download it again.")


def _inside(
    value: object, place: Place, listed: bool, depth: int, lists: int = 0
) -> Iterator[tuple[Place, bool, Record]]:
    if type(value) is list and lists < _DEEPEST_FIELD:
        for member in value:
            yield from _inside(member, place, True, depth, lists + 1)
    elif type(value) is dict and len(place) <= depth:
        yield place, listed, value
        for key, member in value.items():
            if type(member) in (list, dict):
                yield from _inside(member, (*place, _step(key)), False, depth)


def _step(key: object) -> str:
    return _ANY_KEY if _DIGIT.search(str(key)) else str(key)


def json_decoder() -> Callable[[str, int], tuple[Any, int]]:
    """The Ethereum libraries lift the recursion limit so far that deep nesting would crash."""
    decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).raw_decode
    lifted = sys.getrecursionlimit()

    def guarded(text: str, position: int) -> tuple[Any, int]:
        sys.setrecursionlimit(_SAFE_RECURSION)
        try:
            return decode(text, position)
        finally:
            sys.setrecursionlimit(lifted)

    return guarded if lifted > _SAFE_RECURSION else decode
