"""One date, or one time of day, in the ways that people and programs write it."""

import calendar
import math
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime
from functools import cache, lru_cache

from gridpact.files.zones import OFFSET_HOURS, PLACE, read_zone

YEAR_FIRST = re.compile(r"(\d{4})[-/.] ?(\d\d?)[-/.] ?(\d\d?)\.?|(\d{4})(\d\d)(\d\d)")
YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")
FRACTION = re.compile(r"(?<=:\d\d:\d\d)[.,]\d+")

_YEARS = range(1900, 2200)
_LANGUAGES = "en es pt fr de it nl ca gl sv da nb fi pl"
_ENGLISH = "january february march april may june july august september october november december"
_MONTHS = {name[:cut]: n for n, name in enumerate(_ENGLISH.split(), start=1) for cut in (3, None)}
_WORDS = r"((?:[^\W\d]|[ .,'\u2019/-]){0,30})"
_TWO_NUMBERS = re.compile(rf"{_WORDS}(\d{{4}}|\d\d?)(?!\d){_WORDS}(\d{{4}}|\d\d?){_WORDS}")
_WORD = re.compile(r"[^\W\d]+")
_PLAIN_WORDS = {"st", "nd", "rd", "th", "mon", "tue", "wed", "thu", "fri", "sat", "sun"}
# Around a date: a weekday, or what leads to the time, such as "at", "um" or "a las".
_BEFORE_FIGURES = re.compile(r"^[^\W\d][^\d]{0,14}(?=\d+[-/.]\d+[-/.]\d)")
_AFTER_DATE = re.compile(r"(?<=\d)(?:[ ,_@|:-]|t|at|um|om|kl\.?|klo|ore|alle|[aà]s?|las?|les)+$")
_CLOCK = re.compile(
    r"[ t]?(\d\d?):(\d\d)(?::(\d\d))? *(?:([ap])\.? ?m\.?|hr?s?|uhr|uur)? *"
    rf"\(?({'|'.join(OFFSET_HOURS)})?(?:\[utc\])? *"
    r"(?:([+-])(\d\d?)(?::?(\d\d))? *(?:[a-z]{3,4}|\(.*\)|\[.*\])?)?\)?"
)
_PLAIN_CLOCK = re.compile(r"[ T]?([01]\d|2[0-3]):([0-5]\d):([0-5]\d)(|Z| GMT| UTC|[+-][\d:]+)")
# Times that have no colon after the hour, or that do not follow the date.
_ZONE = rf"(?: ?(?:{'|'.join(OFFSET_HOURS)})\b)?(?: ?[+-]\d\d:?\d\d\b)?"
_HALF = r" ?[ap]\.? ?m\b\.?"
_RESPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"^'(?=\d)|(?<=\d\d:\d\d:\d\d):\d{3}$", ""),
        (r"\((\d\d?:\d\d(?::\d\d)?)\)$", r"\1"),
        (r"(?<=\d)( [^\d]*\d\d?) ?h ?(\d\d) ?min$", r"\1:\2"),
        (r"^/date\((\d+)(?:[+-]\d{4})?\)/$", r"\1"),
        (r"^(\d{8}|\d{4}-\d\d-\d\d)[t _-]?(\d\d)(\d\d)(\d\d)(?:\.\d+)?(?!\d)", r"\1 \2:\3:\4"),
        (r"^(\d{8}|\d{4}-\d\d-\d\d)[t _-]?(\d\d)(\d\d)(?!\d)", r"\1 \2:\3"),
        (r"(?<=\d)([ ,t_-][^\d]*\d\d?)[.-](\d\d)[.-](\d\d)(?:[.,]\d+)?(?=$|[ z+])", r"\1:\2:\3"),
        (r"(?<=\d)([ ,t_][^\d]*\d\d?)(?:\.| ?[hu] ?)(\d\d)(?=$|[ z+hap])", r"\1:\2"),
        (r"(?<=\d)( [^\d]*\d\d?) ?(?:h|uhr)$", r"\1:00"),
        (rf"(?<=\d)(,? [^\d]*\d\d?)({_HALF})", r"\1:00\2"),
        (r"^(\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4})[ t](\d\d?)\*?$", r"\1 \2:00"),
        (r"(?<=\d{4}):(?=\d\d:\d\d)", " "),
        (rf"^(\d\d?:\d\d(?::\d\d)?(?:{_HALF})?{_ZONE})[ ,-]+(.+)", r"\2 \1"),
        (rf"^(.+) (\d\d?:\d\d:\d\d{_ZONE}) (\d{{4}})$", r"\1 \3 \2"),
    )
]


def read_date(text: str, day_first: bool) -> int | None:
    """Seconds since 1970, for a text from `tidy_date`."""
    if match := YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in match.groups() if part)
    elif match := YEAR_LAST.fullmatch(text):
        day, month, year = map(int, match.group(1, 3, 4) if day_first else match.group(3, 1, 4))
    elif match := _TWO_NUMBERS.fullmatch(text):
        year_first = len(match[2]) == 4
        day, year = map(int, match.group(4, 2) if year_first else match.group(2, 4))
        # A year of such dates has only some eighty wordings, and the parser is slow.
        numbers = ("2020", "15") if year_first else ("15", "2020")
        month = _month(f"{match[1]}{numbers[0]}{match[3]}{numbers[1]}{match[5]}")
        if len(match[4]) == 1 and not year_first:
            return None
    else:
        return None
    year += 2000 if year < 100 else 0
    with suppress(ValueError):
        if year in _YEARS:
            return calendar.timegm(date(year, month, day).timetuple())
    return None


def tidy_date(text: str) -> str:
    text = _AFTER_DATE.sub("", " ".join(text[:100].lower().split()))
    return _BEFORE_FIGURES.sub("", text)


@lru_cache(maxsize=4096)
def _month(text: str) -> int:
    """The month of a date on the 15th in 2020, or 0."""
    words = [word for word in _WORD.findall(text) if word not in _PLAIN_WORDS]
    if len(words) == 1 and words[0] in _MONTHS:
        return _MONTHS[words[0]]
    found = _parser()(text) if any(len(word) > 2 for word in words) else None
    return found.month if found and (found.year, found.day) == (2020, 15) else 0


@cache
def _parser() -> Callable[[str], datetime | None]:
    from dateparser.date import DateDataParser

    parser = DateDataParser(
        languages=_LANGUAGES.split(),
        settings={"STRICT_PARSING": True, "PARSERS": ["absolute-time"]},
    )
    return lambda text: parser.get_date_data(text).date_obj


def read_clock(text: str) -> tuple[float, float] | None:
    """Seconds since midnight, and the UTC offset or NaN."""
    if plain := _PLAIN_CLOCK.fullmatch(text):  # a long log has all 86,400 of them
        midnight = _read_clock(f"00:00:00{plain[4]}")
        return midnight and (3600 * int(plain[1]) + 60 * int(plain[2]) + int(plain[3]), midnight[1])
    return _read_clock(text)


@lru_cache(maxsize=256)
def _read_clock(text: str) -> tuple[float, float] | None:
    if not (text := " ".join(text.lower().split()).replace("\u2212", "-")):
        return 0.0, math.nan
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    half, name, sign = match.group(4, 5, 6)
    latest = (12, 59, 60) if half else (24, 0, 0)
    if minute > 59 or second > 60 or (hour, minute, second) > latest:
        return None
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    offset = 3600.0 * OFFSET_HOURS[name] if name else math.nan
    if sign:
        offset = int(f"{sign}1") * (3600 * int(match[7]) + 60 * int(match[8] or 0))
    return None if abs(offset) > 14 * 3600 else (3600 * hour + 60 * minute + second, offset)


def respell(cell: str) -> str:
    """A rarer time stamp as a date and then a time with colons. Others come back as they are."""
    text = " ".join(cell[:100].lower().split())
    if (place := PLACE.search(text)) and (zone := read_zone(place[0])):
        with suppress(ValueError):
            local = datetime.fromisoformat(text[: place.start()].strip(" [(").upper())
            return local.replace(tzinfo=zone).isoformat()
    for pattern, plain in _RESPELLINGS:
        respelled, changed = pattern.subn(plain, text, count=1)
        if changed:
            return respelled
    return cell
