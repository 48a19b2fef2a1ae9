"""The one rule for users' data: what could change the answer is used, refused or named."""

from collections.abc import Collection, Iterable, Sequence

from gridpact.files.cells import quote
from gridpact.files.table import Table

_MOST_NAMED = 30


def unused_columns(tables: Iterable[Table], defaults: Collection[str] = ()) -> list[str]:
    """A warning for each file that has columns which none of its tables read.

    Any of them may be an optional column under another header, so the warning also lists the
    `defaults` that the file lacks.
    """
    by_source: dict[str, list[Table]] = {}
    for table in tables:
        by_source.setdefault(table.source, []).append(table)
    warnings = []
    for source, readings in by_source.items():
        first, read = readings[0], {header for t in readings for header in t.titles.values()}
        names = [quote(header) for header in first.header if header and header not in read]
        if not any(first.header):
            names = [f"number {n + 1}" for n in range(len(first.titles), len(first.header))]
        absent = [name for name in defaults if not any(t.has(name) for t in readings)]
        warnings += ignored(source, "column", names, absent) + unread_sheets(first)
    return warnings


def unread_sheets(table: Table, remedy: str = "join it into one sheet") -> list[str]:
    """The warning that a workbook's table may go on in other sheets."""
    named = ignored(table.source, "sheet", list(map(quote, table.unread_sheets)))
    return [f"{text} If the table goes on there, {remedy}." for text in named]


def ignored(source: str, kind: str, names: Sequence[str], absent: Sequence[str] = ()) -> list[str]:
    """The warning that names what was left unread, if anything was."""
    if not names:
        return []
    more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    remedy = f" If one stands for {' or '.join(absent)}, rename it." * bool(absent)
    plural = "s" * (len(names) > 1)
    return [f"{source}: ignored the {kind}{plural} {', '.join(names[:_MOST_NAMED])}{more}.{remedy}"]
