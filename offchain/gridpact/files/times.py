"""Dates and times as people write them. A date and a clock time are each parsed only once."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from functools import partial
from itertools import chain, count, repeat
from operator import itemgetter

import numpy as np

from gridpact.files.cells import CellError, quote
from gridpact.files.spellings import FRACTION, YEAR_LAST, read_clock, read_date, respell, tidy_date
from gridpact.model.types import Floats, Ints, Mask

HOUR_S, DAY_S = 3600, 86_400
EPOCH = datetime(1970, 1, 1)
WRITE_ISO = "Write dates as 2025-03-04."

_SAMPLE = 100  # cells that choose between two ways to the same result
_SERIAL_OF_EPOCH = 25_569  # spreadsheets count days from 30 December 1899
_YEAR_AT_EITHER_END = re.compile(r"\d\d?-\d\d?-\d\d")
_MONTH_S = 31 * DAY_S


@dataclass(frozen=True, eq=False)
class Stamps:
    """Clock readings in seconds since 1970, and their UTC offsets. NaN marks what is not given."""

    clock_s: Floats
    offset_s: Floats
    swapped: int = 0  # dates whose day and month a spreadsheet had swapped, now put right

    def datetimes(self) -> list[datetime]:
        """Naive where no offset was given, and with a fixed offset elsewhere."""
        return [
            (EPOCH + timedelta(seconds=clock)).replace(
                tzinfo=None if math.isnan(offset) else timezone(timedelta(seconds=offset))
            )
            for clock, offset in zip(self.clock_s.tolist(), self.offset_s.tolist(), strict=True)
        ]


def parse_times(
    cells: Sequence[str],
    *,
    day_first: bool | None = None,
    lenient: bool = False,
    remedy: str = WRITE_ISO,
) -> Stamps:
    """Read time stamps. With `lenient`, a cell that is not one gives NaN instead of an error.

    `remedy` ends the message when no date shows whether the day or the month comes first.
    """
    stamps = None
    # Most cells are in a usual form. If the first are not, no time is spent on trying the rest.
    if len(cells) <= _SAMPLE or not any(map(_is_rare, cells[:_SAMPLE:10])):
        stamps = _parse(cells, day_first, remedy)
    unread = np.flatnonzero(np.isnan(stamps.clock_s)).tolist() if stamps else range(len(cells))
    plain = {cell: respell(cell) for cell in {cells[index] for index in unread}}
    if not stamps or any(cell != respelled for cell, respelled in plain.items()):
        stamps = _parse(list(map(plain.get, cells, cells)), day_first, remedy)
    if not lenient and np.isnan(stamps.clock_s).any():
        cell = cells[index := int(np.isnan(stamps.clock_s).argmax())]
        found = f"{quote(cell)} is not a date and time" if cell.strip() else "is empty"
        raise CellError(index, f"{found}. Write one, such as 2025-03-04T12:00:00+01:00.")
    return stamps


def readings(cells: Sequence[str], *, lenient: bool = True) -> Iterator[tuple[bool, Stamps]]:
    """The orders in which `cells` can be read, each as `day_first` and its timestamps."""
    for day_first in (True, False):
        with suppress(CellError):
            yield day_first, parse_times(cells, day_first=day_first, lenient=lenient)


def any_reading(cells: Sequence[str]) -> Stamps:
    """Timestamps good enough to judge a column by, or NaN. Its faults are reported later."""
    unread = Stamps(*np.full((2, len(cells)), np.nan))
    return next((stamps for _, stamps in readings(cells)), unread)


def is_stamp(cell: str) -> bool:
    """Whether a cell is a date, with or without a time, in either order of day and month."""
    return not np.isnan(any_reading([cell]).clock_s[0])


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day alone."""
    return ":" in cell and read_clock(FRACTION.sub("", cell)) is not None


def _is_rare(cell: str) -> bool:
    return ":" not in cell and respell(cell) != cell and np.isnan(_counts([cell])[0, 0])


def _parse(cells: Sequence[str], given_order: bool | None, remedy: str) -> Stamps:
    counted = None
    if not np.isnan(_counts(cells[:_SAMPLE])).all():
        # Counts never repeat, so they are read in bulk and a date stands in for them below.
        counted = _counts(cells)
        known = (~np.isnan(counted[:, 0])).tolist()
        if all(known):
            return Stamps(counted[:, 0], counted[:, 1])
        cells = ["1970-01-01" if done else cell for done, cell in zip(known, cells, strict=True)]
    dates, date_of, clocks, clock_of = _halves(cells)

    texts = list(map(tidy_date, dates))
    day_first = _day_comes_first(texts, date_of, remedy) if given_order is None else given_order
    by_date = _counts(texts)
    for code, text in enumerate(texts):
        if given_order is None and _YEAR_AT_EITHER_END.fullmatch(text):
            continue
        if (seconds := read_date(text, day_first)) is not None:
            by_date[code, 0] = seconds
        elif read_date(text, not day_first) is not None:
            first = "day" if day_first else "month"
            problem = f"{quote(text)} is not a date with the {first} first. {remedy}"
            raise CellError(int(np.argmax(date_of == code)), problem)
    if np.isnan(by_date[:, 0]).all() and any(map(_YEAR_AT_EITHER_END.fullmatch, texts[:1])):
        raise CellError(0, f"cannot tell the day from the year in {quote(texts[0])}. {remedy}")
    by_clock = [read_clock(text) or (math.nan,) * 2 for text in clocks]
    days, times = by_date[date_of], np.reshape(by_clock, (-1, 2))[clock_of]
    if counted is not None:
        days = np.where(np.isnan(counted[:, :1]), days, counted)
    clock_s, offset_s = days[:, 0] + times[:, 0], np.fmax(days[:, 1], times[:, 1])
    as_text = np.array([bool(YEAR_LAST.fullmatch(text)) for text in texts], np.bool_)[date_of]
    if (shift := _swap_back(days[:, 0], as_text, offset_s)) is None:
        return Stamps(clock_s, offset_s)
    if given_order is None:
        index = int(np.argmax(shift != 0))
        raise CellError(
            index,
            f"a spreadsheet seems to have swapped day and month in {quote(cells[index])}: dates "
            f"up to the 12th are date cells, and all later ones are text. {remedy}",
        )
    return Stamps(clock_s + shift, offset_s, int(np.count_nonzero(shift)))


def _swap_back(day_s: Floats, as_text: Mask, offset_s: Floats) -> Floats | None:
    """The seconds to add to each date, if a spreadsheet has read the dates in the wrong order.

    It then turns each date up to the 12th into another, and leaves the later ones as text.
    """
    read = ~np.isnan(day_s)
    text, typed = read & as_text, read & ~as_text
    if not (text.any() and typed.any()) or not np.isnan(offset_s[typed]).all():
        return None
    numbers, date_of = np.unique(day_s[read] // DAY_S, return_inverse=True)
    dates = [EPOCH + timedelta(days=number) for number in numbers.tolist()]
    if (np.array([date.day > 12 for date in dates])[date_of] != text[read]).any():
        return None
    others = [d if d.day > 12 else d.replace(month=d.day, day=d.month) for d in dates]
    span_s, other_span_s = ((max(ds) - min(ds)).total_seconds() for ds in (dates, others))
    if others == dates or span_s < min(other_span_s, _MONTH_S):
        return None  # two exports of one month, joined on the 13th
    shift = np.zeros(len(day_s))
    moves = [(other - date).total_seconds() for date, other in zip(dates, others, strict=True)]
    shift[read] = np.array(moves)[date_of]
    return shift


def _halves(cells: Sequence[str]) -> tuple[list[str], Ints, list[str], Ints]:
    """The distinct dates and each cell's place among them, then the same for clock times.

    A cell is cut at its first colon, as a year has few distinct hours and an hour few seconds.
    """
    if any(map(FRACTION.search, cells[:_SAMPLE])):
        cells = list(map(partial(FRACTION.sub, ""), cells))
    heads, head_of, tails, tail_of = _cut_at_colon(cells)
    dates, date_of = _distinct(head[:-3] if head[-1:] == ":" else head for head in heads)
    hours, hour_of = _distinct(head[-3:] if head[-1:] == ":" else "" for head in heads)
    pairs, clock_of = _compact(tail_of * len(hours) + hour_of[head_of])
    clocks = [
        FRACTION.sub("", hours[pair % len(hours)] + tails[pair // len(hours)])
        for pair in pairs.tolist()
    ]
    return dates, date_of[head_of], clocks, clock_of


def _cut_at_colon(cells: Sequence[str]) -> tuple[list[str], Ints, list[str], Ints]:
    """The distinct heads, each with its colon if it has one, and the distinct tails."""
    cuts = {cell.find(":") + 1 for cell in cells[:_SAMPLE] if cell}
    if len(cuts) == 1 and (cut := cuts.pop()):  # of one width, as most are: slices are quicker
        heads, head_of = _distinct(map(itemgetter(slice(cut)), cells))
        if all(
            head.find(":") == cut - 1 or (len(head) < cut and ":" not in head) for head in heads
        ):
            return heads, head_of, *_distinct(map(itemgetter(slice(cut, None)), cells))
    parts, part_of = _distinct(chain.from_iterable(map(str.partition, cells, repeat(":"))))
    head_of, colon_of, tail_of = part_of.reshape(-1, 3).T
    used, head_of = _compact(2 * head_of + (colon_of == parts.index(":") if ":" in parts else 0))
    return [parts[code // 2] + ":" * (code % 2) for code in used.tolist()], head_of, parts, tail_of


def _compact(codes: Ints) -> tuple[Ints, Ints]:
    """The distinct codes and each one's place among them, with no sorting if they are small."""
    if codes.max(initial=0) > len(codes):
        return np.unique(codes, return_inverse=True)
    used = np.bincount(codes) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[codes]


def _distinct(texts: Iterable[str]) -> tuple[list[str], Ints]:
    codes: defaultdict[str, int] = defaultdict(count().__next__)
    places = np.fromiter(map(codes.__getitem__, texts), np.int64)
    return list(codes), places


def _day_comes_first(texts: Sequence[str], date_of: Ints, remedy: str) -> bool:
    doubtful = []
    for code, text in enumerate(texts):
        if (match := YEAR_LAST.fullmatch(text)) and not _YEAR_AT_EITHER_END.fullmatch(text):
            low, high = sorted(map(int, match.group(1, 3)))
            if low <= 12 < high <= 31:
                return int(match[1]) > 12
            if low < high <= 12 and match[2] != ".":  # with dots, nobody puts the month first
                doubtful.append(code)
    for code in doubtful:
        problem = f"cannot tell the day from the month in {quote(texts[code])}. {remedy}"
        raise CellError(int(np.argmax(date_of == code)), problem)
    return True


def _counts(texts: Sequence[str]) -> Floats:
    """Seconds and UTC offset of serial days, and Unix seconds to nanoseconds, 1982 to 2096."""
    try:
        number = np.fromiter(map(float, texts), np.float64, len(texts))
    except ValueError:
        number = np.fromiter(map(_number, texts), np.float64, len(texts))
    for size in (1e3, 1e6, 1e9):
        number[(number >= 4e8 * size) & (number < 4e9 * size)] /= size
    serial, unix = (number >= 30_000) & (number < 72_000), (number >= 4e8) & (number < 4e9)
    read = np.full((len(texts), 2), np.nan)
    read[serial, 0] = np.rint((number[serial] - _SERIAL_OF_EPOCH) * DAY_S)
    read[unix, 0], read[unix, 1] = np.rint(number[unix]), 0
    return read


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan
