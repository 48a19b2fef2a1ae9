"""Dates for rows that have only a time of day or a period, from the title or the file's name."""

import re
from dataclasses import replace
from operator import ne

from gridpact.errors import InputError
from gridpact.files.cells import listed
from gridpact.files.headers import Header
from gridpact.files.options import SeriesOptions
from gridpact.files.table import Table
from gridpact.files.time_columns import time_role
from gridpact.files.times import is_stamp

DATED = re.compile(r"\d{4}.*\d:\d\d|\d[-/.]\d\d?[-/.]\d")

_MONTH = r"[^\W\d_]{3,}\.?"
_DATE = re.compile(
    r"(?<!\d)(?:(?:19|20)\d\d(?:\d{4}|[-/._]\d\d?[-/._]\d\d?)|\d\d?[-/._] ?\d\d?[-/._] ?\d{4}"
    rf"|\d\d?\.?[ /-](?:de )?{_MONTH}[ /-](?:de )?\d{{4}}|{_MONTH} \d\d?, \d{{4}})(?!\d)"
)


def with_dates(table: Table, options: SeriesOptions) -> Table:
    """The table with a column `date`. A row whose time is a date heads the rows of that day."""
    place, lines = options.date_in or "title", [line[:200] for line in table.heading]
    lines = [line for line in lines if not Header(line).says("issued created")]
    if place == "name":  # that of the file, and of its sheet
        lines = re.split(r"[/\\]", table.source)[-1:]
    # A known publisher's title may give a span, which begins with the first day.
    days = {day: line for line in lines for day in _dates(line)[: None if options.date_in else 1]}
    times = table.cells[time_role(table)]
    if len(days) != 1 and not (times and DATED.search(times[0])):
        problem = f"has several dates, {listed(days)}" if days else "has no date of delivery"
        remedy = f"Write the day of delivery there, and no other.{options.counting_remedy}"
        raise InputError(f"{table.source}: its {place} {problem}. {remedy}")
    day, line = next(iter(days.items()), ("", ""))
    heads_it = day and place == "title" and line.startswith(day)
    title = line.strip() if heads_it else day  # such a line may go on to name the zone
    dates = [day := cell if DATED.search(cell) else day for cell in times]
    cells, titles = {**table.cells, "date": dates}, {**table.titles, "date": title}
    return replace(table, cells=cells, titles=titles).only(list(map(ne, times, dates)))


def _dates(text: str) -> list[str]:
    return list(filter(is_stamp, (date.replace("_", "-") for date in _DATE.findall(text))))
