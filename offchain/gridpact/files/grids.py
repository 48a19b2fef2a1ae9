"""The rows of a delimited text file or a workbook, before any of them is taken as the header."""

import csv
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache, cached_property, partial, reduce
from itertools import chain, islice

from gridpact.errors import InputError
from gridpact.files.text import to_utf8

HEAD_ROWS = 100
MAX_UNPACKED_BYTES = 500_000_000
MAX_SHEET_CELLS = 30_000_000

Row = tuple[int, list[str]]  # its number as an editor or spreadsheet shows it, and its cells

_SEPARATORS = "\t;,|"  # in a tie the comma loses, as it is also a decimal mark
_LAST_CELL = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')
_HALF_A_SECOND = timedelta(seconds=0.5)
# A duration in a cell formatted as a time comes as a date just after the workbook's day zero.
_DAY_ZERO = {1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Grid:
    """One way to see a file as rows: a sheet, a document's list, or text split at a separator."""

    rows: Callable[[], Iterator[Row]]
    separator: str | None = None
    sheet: str | None = None
    ends_mid_line: bool = False
    narrow: Callable[[Sequence[int]], Iterator[Row]] | None = None  # quicker, for a few columns
    path: str | None = None  # of a list in JSON or XML
    joined: bool = False  # with what stands around that list, so it is read only if it is named

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that are not empty."""
        return list(islice((row for row in self.rows() if "".join(row[1]).strip()), HEAD_ROWS))


def is_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOK_MARKS)


def grids(data: bytes, name: str) -> list[Grid]:
    """The ways to see a file as rows, the likeliest first."""
    if is_workbook(data):
        return _sheets(data, name)
    data = to_utf8(data, name)
    cut = not data.endswith((b"\n", b"\r"))
    found = [Grid(partial(_split, data, s, name), s, ends_mid_line=cut) for s in _SEPARATORS]
    return sorted(found, key=_regularity, reverse=True)


def _regularity(grid: Grid) -> float:
    try:
        widths = Counter(len(cells) for _, cells in grid.head if len(cells) > 1)
    except InputError:
        return 0.5  # tried, so that its error is shown, once every likely separator has failed
    return max(widths.values(), default=0)


def _split(data: bytes, separator: str, name: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    # The added empty line is the last row, unless an open quote has swallowed it.
    reader = csv.reader(chain(lines, "\n"), delimiter=separator, skipinitialspace=True)
    number = last = 1
    cells: list[str] = []
    try:
        if b'"' not in data:  # each row is one line
            yield from enumerate(reader, start=1)
        for cells in reader:
            # A stray quote would swallow the rows up to the next one without a word.
            if reader.line_num > number + 1 and any(
                cell.count(separator) >= cell.count("\n") + cell.count("\r") / 2 > 2
                for cell in cells
            ):
                raise csv.Error
            yield number, cells
            last, number = number, reader.line_num + 1
        if cells:
            number = last
            raise csv.Error
    except csv.Error:
        number = number if b'"' in data else reader.line_num
        raise InputError(
            f"{name}, row {number}: a cell runs on and on. Close its quotation mark, "
            "or save the file again if it is cut off."
        ) from None


def _sheets(data: bytes, name: str) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    damaged = InputError(
        f"{name}: is not a workbook that can be opened. If it is an archive, unpack it; "
        "if it is cut off or has a password, save it again."
    )
    try:
        if data.startswith(b"PK"):
            _check_size(zipfile.ZipFile(io.BytesIO(data)), name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except (CalamineError, zipfile.BadZipFile, zlib.error, OSError, RuntimeError):
        raise damaged from None
    load = cache(workbook.get_sheet_by_name)

    def rows(title: str) -> Iterator[Row]:
        try:
            sheet = load(title)
        except CalamineError:
            raise damaged from None
        for number, cells in enumerate(sheet.iter_rows() if sheet.height else (), start=1):
            yield number, list(map(_cell_text, cells))

    return [
        Grid(partial(rows, sheet.name), sheet=sheet.name)
        for sheet in workbook.sheets_metadata
        if sheet.visible == SheetVisibleEnum.Visible
    ]


def _check_size(archive: zipfile.ZipFile, name: str) -> None:
    if sum(item.file_size for item in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name}: unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. "
            "Save it as CSV."
        )
    # A sheet is loaded as a full rectangle, so one stray cell far away can take all the memory.
    for part in archive.namelist():
        if part.startswith("xl/worksheets/") and part.endswith(".xml"):
            with archive.open(part) as sheet:
                last = _LAST_CELL.search(sheet.read(4096))
            columns = reduce(lambda n, letter: 26 * n + letter - 64, last[1], 0) if last else 0
            if last and columns * int(last[2]) > MAX_SHEET_CELLS:
                raise InputError(
                    f"{name}: a sheet reaches cell {(last[1] + last[2]).decode()}, past the limit "
                    f"of {MAX_SHEET_CELLS:,} cells. Delete the stray cells, or save it as CSV."
                )


def _cell_text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime) and cell.year not in _DAY_ZERO:
        # It is stored as a fraction of a day, so it may be a hair off the second.
        return (cell + _HALF_A_SECOND if cell.microsecond else cell).isoformat("T", "seconds")
    if isinstance(cell, date) and cell.year in _DAY_ZERO:
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        cell = moment - _DAY_ZERO[cell.year]
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(abs(cell.total_seconds())), 60)
        return f"{'-' * (cell.days < 0)}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)
