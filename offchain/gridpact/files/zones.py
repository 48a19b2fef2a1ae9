"""Time zones as people name them, and their clocks for arrays of seconds since 1970."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from pydantic import AfterValidator

from gridpact.files.cells import did_you_mean, fold, quote
from gridpact.model.types import Floats

# Hours ahead of UTC. IST and CST are left out, as each names zones far apart.
OFFSET_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet", "wez"), 0),
    **dict.fromkeys(("west", "bst", "cet", "mez"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    **{"eest": 3, "edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
}
# Said of a whole column, a winter time means the region's clock in summer too.
_REGIONS = {
    "WET": "wet wetwest wez gmtstandardtime westerneuropeantime uk canaria canarias lisboa",
    "CET": "cet cetcest mez mezmesz centraleuropeantime centraleuropeanstandardtime "
    "centraleuropestandardtime weuropestandardtime romancestandardtime",
    "EET": "eet eeteest easterneuropeantime flestandardtime gtbstandardtime finnish "
    "finnishtime suomenaika estonian eestiaeg latvian lithuanian greek romanian bulgarian",
    "America/New_York": "est ept estedt eastern easterntime easternstandardtime",
    "America/Chicago": "cstcdt centraltime centralstandardtime",
    "America/Denver": "mstmdt mountaintime mountainstandardtime",
    "America/Los_Angeles": "pst pstpdt pacific pacifictime pacificstandardtime",
}
_REGION_OF = {name: zone for zone, names in _REGIONS.items() for name in names.split()}
_NAMES_OF_UTC = {"etcutc", "etcgmt", "zulu", "tu", "coordinateduniversaltime", "utccoordinated"}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-]?) ?(\d\d?)(?::?(\d\d)(?::00)?)?")
_WINDOWS_NAME = re.compile(r"\((?:utc|gmt)[^)]*\) *(.+)")  # as in "(UTC+01:00) Madrid, Paris"
PLACE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/-]+", re.I)
_UTC_IN_HEADER = re.compile(r"(?:utc|gmt)(?: ?[+-] ?\d\d?(?::?\d\d)?)?")
_NAME_IN_HEADER = re.compile(r"(?<![a-z])(?:[cew]es?t|mes?z|[ep][sd]t|ept|bst)(?![a-z])")
_REMARK = re.compile(  # as in "(Lisbon time)", "(hora canaria)" or "Start Zulu"
    r"(?:[(\[](?:(?:hora|heure|ora) (?:d[ei] )?)?| (?=zulu))([a-z ]+?)(?: time)?(?:[)\]]|$)"
)
_ENDS_IN_UT = re.compile("(?:plug|plugged|check)_?out|input|output")  # as in PlugOutClock
_LARGEST_OFFSET = timedelta(hours=14)
_DAY_S = 86_400
_STEP_S = 900  # clocks change on a quarter hour, so one look-up serves all that lies in it


def find_zone(name: str) -> ZoneInfo:
    """The zone of this name in any letter case. Raises ValueError with the remedy."""
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name.strip())
    for zone in _known():
        if zone.casefold() == name.strip().casefold():
            return ZoneInfo(zone)
    close = _cities().get(fold(name), name)
    remedy = did_you_mean(close, _known(), "Give a name such as 'Europe/Madrid'.")
    raise ValueError(f"{quote(name)} is not a time zone. {remedy}")


ZoneName = Annotated[str, AfterValidator(lambda name: find_zone(name).key)]  # as an option


@cache
def _known() -> list[str]:
    return sorted(available_timezones())


@cache
def _cities() -> dict[str, str]:
    return {fold(zone.rpartition("/")[2]): zone for zone in reversed(_known())}


@lru_cache(maxsize=1024)
def read_zone(cell: str) -> tzinfo | None:
    """The zone in a cell: a name, an abbreviation, a city, or an offset such as `UTC+1`."""
    text = cell.strip().lower().replace("\u2212", "-")
    if match := _OFFSET.fullmatch(text):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        valid = offset <= _LARGEST_OFFSET and int(match[3] or 0) in (0, 30, 45)
        return timezone(-offset if match[1] == "-" else offset) if valid else None
    if match := _WINDOWS_NAME.fullmatch(text):  # its offset is that of winter, all year
        return next(filter(None, map(read_zone, match[1].split(",")[::-1])), None)
    if fold(text) in _REGION_OF:
        return ZoneInfo(_REGION_OF[fold(text)])
    if text in OFFSET_HOURS or fold(text) in _NAMES_OF_UTC:
        return timezone(timedelta(hours=OFFSET_HOURS.get(text, 0)))
    place = PLACE.search(cell)
    if (city := _cities().get(fold(text), "")).startswith(("Europe/", "Atlantic/")):
        return ZoneInfo(city)
    with suppress(ValueError):
        return find_zone(place[0] if place else cell)
    return None


def zone_in_header(header: str) -> tzinfo | None:
    """The zone of a header such as `UTCStart`, `End (GMT+2)` or `Start (Europe/Lisbon)`."""
    text = _ENDS_IN_UT.sub(" ", header.lower())
    match = PLACE.search(text) or _UTC_IN_HEADER.search(text) or _NAME_IN_HEADER.search(text)
    if match:
        return read_zone(match[0])
    remark = _REMARK.search(text)
    return read_zone(remark[1]) if remark else None


def is_a_place(zone: tzinfo | None) -> bool:
    """Whether a zone is one such as Europe/Lisbon, and not only a clock such as UTC or CET."""
    return "/" in str(zone) and not str(zone).startswith("Etc/")


def to_utc(clock_s: Floats, zone: tzinfo, *, fold: int = 0) -> Floats:
    """A reading that the clock shows twice is taken as the first, or with `fold` the second."""
    return clock_s - _offsets(clock_s, lambda instant: instant.replace(tzinfo=zone, fold=fold))


def to_clock(utc_s: Floats, zone: tzinfo) -> Floats:
    return utc_s + _offsets(utc_s, lambda instant: instant.astimezone(zone))


def _offsets(seconds: Floats, place: Callable[[datetime], datetime]) -> Floats:
    zero = datetime.fromtimestamp(0, UTC)

    def look_up(steps: Floats, step_s: int) -> Floats:
        steps, step_of = np.unique(steps, return_inverse=True)
        instants = (place(zero + timedelta(seconds=step * step_s)) for step in steps.tolist())
        return np.array([(m.utcoffset() or timedelta()).total_seconds() for m in instants])[step_of]

    # On most days, a clock has one offset from the first second to the last.
    seconds = np.nan_to_num(seconds)
    days, day_of = np.unique(seconds // _DAY_S, return_inverse=True)
    at_start = look_up(days, _DAY_S)
    offsets, changing = at_start[day_of], (at_start != look_up(days + 1, _DAY_S))[day_of]
    offsets[changing] = look_up(seconds[changing] // _STEP_S, _STEP_S)
    return offsets
