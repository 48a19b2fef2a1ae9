"""Numbers as people write them: a decimal point or comma, and thousands separators."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from gridpact.files.cells import CellError, is_missing, quote
from gridpact.model.types import Floats

_BATCH = 256  # cells read at once, if all are plain numbers
_OTHER = {".": ",", ",": "."}
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+)"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, other in _OTHER.items()
}


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            text = _tidy(cell)
            marks = [mark for mark in _OTHER if _read(text, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def parse_numbers(
    cells: Sequence[str],
    *,
    mark: str | None = ".",
    usual: str = ".",
    missing: bool = False,
    lenient: bool = False,
) -> Floats:
    """Read one column. With `missing`, an empty cell or `NA` gives NaN. With `lenient`, so does
    anything else that is not a number.

    A cell such as 1,234 has two readings. The column's other cells settle it, or else the `mark`
    seen elsewhere in the file, or else it must be the mark that is `usual` in such a file.
    """
    mark = decimal_mark(cells) or mark
    trusted = mark or usual or "."
    other = _OTHER[trusted] if mark or usual else ""  # "" is in every cell: no shortcut
    values = np.full(len(cells), math.nan)
    for start in range(0, len(cells), _BATCH):
        batch = cells[start : start + _BATCH]
        text = "\0".join(batch)
        if other not in text and "_" not in text:
            with suppress(ValueError):
                plain = text.replace(",", ".").split("\0") if "," in text else batch
                values[start : start + _BATCH] = np.fromiter(map(float, plain), np.float64)
    for index in np.flatnonzero(~np.isfinite(values)).tolist():
        cell = cells[index]
        try:
            value = math.nan if other in cell or "_" in cell else float(cell.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value) and not (missing and is_missing(cell)):
            value = _read_with_care(index, cell, mark)
            if math.isnan(value) and not lenient:
                found = f"{quote(cell)} is not a finite number" if cell.strip() else "is empty"
                raise CellError(index, f"{found}. Write a number, such as 12.5.")
        values[index] = value
    return values


def _read_with_care(index: int, cell: str, mark: str | None) -> float:
    text = _tidy(cell)
    if mark is None and _TWO_READINGS.fullmatch(text):
        problem = f"{quote(cell)} could have a decimal mark or a thousands separator"
        raise CellError(index, f"{problem}. Write {re.sub('[.,]', '', text)} or {text}0.")
    value = _read(text, mark or ".")
    if value is None and (value := _read(text, _OTHER[mark or "."])) is not None and mark:
        problem = f"{quote(cell)} does not use the decimal mark {mark!r} of the other rows"
        raise CellError(index, f"{problem}. Use one mark throughout.")
    return value if value is not None and math.isfinite(value) else math.nan


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")


def _read(text: str, mark: str) -> float | None:
    if not _WRITTEN_WITH[mark].fullmatch(text):
        return None
    try:
        return float(re.sub(f"[{_OTHER[mark]} '\u2019]", "", text).replace(",", "."))
    except ValueError:
        return None
