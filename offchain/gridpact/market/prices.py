"""A history of day-ahead prices from a user's files, folders and zips."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, tzinfo
from itertools import islice
from pathlib import Path

from gridpact.errors import InputError
from gridpact.files.config import check_flags
from gridpact.files.grids import grids, is_workbook
from gridpact.files.text import to_utf8
from gridpact.files.timed_table import NoSeries, tables
from gridpact.market.entsoe import document_table
from gridpact.market.exports import read_export
from gridpact.market.history import PriceHistory
from gridpact.market.official import is_report, read_price_file, read_report
from gridpact.market.series import MAX_PERIODS, Series, join_series
from gridpact.market.settings import PriceOptions
from gridpact.market.sources import Source, intraday_error, latest_revisions, open_sources, skip
from gridpact.model.types import Progress, no_progress

_XML = re.compile(rb"\s*<[?!\w]")


def read_prices(
    paths: Sequence[Path],
    zone: tzinfo | None = None,
    *,
    options: PriceOptions | None = None,
    needed: Callable[[date], bool] = lambda day: True,
    progress: Progress = no_progress,
    **more: object,
) -> PriceHistory:
    """The market's clock is `zone`, or that of the options or the files, or else Spain's.

    The options may be given one by one. Of OMIE's price files, whose names give their days,
    only the `needed` ones are read.
    """
    options = options or check_flags(PriceOptions, **more)
    zone = zone or options.zone
    warnings: list[str] = []
    with open_sources(paths) as sources:
        parts = read_price_series(sources, zone, options, warnings, progress, needed)
    history = as_history(parts, zone)
    return replace(history, warnings=(*warnings, *history.warnings))


def as_history(parts: Sequence[Series], zone: tzinfo | None) -> PriceHistory:
    joined = join_series([part.prices_only() for part in parts], zone)
    return PriceHistory(
        joined.start_s,
        joined.minutes,
        joined.values[:, 0],
        joined.zone,
        joined.warnings,
        joined.notes,
    )


def read_price_series(
    sources: Sequence[Source],
    zone: tzinfo | None,
    options: PriceOptions,
    warnings: list[str],
    progress: Progress,
    needed: Callable[[date], bool] = lambda day: True,
) -> list[Series]:
    """Each file's periods. Other files may lie in a folder or zip, but not be named."""
    official = any(source.kind == "prices" and not source.named for source in sources)
    usable: list[Source] = []
    others: list[Source] = []
    for source in sources:
        # Among OMIE's files, another table is more likely a result than an input.
        fits = source.kind == "prices" or (
            source.kind == "other" and (source.named or not official)
        )
        (usable if fits else others).append(source)
    for source in others:
        if source.named or not usable:
            raise _wrong_kind(source)
    usable, replaced = latest_revisions(usable)
    usable = [source for source in usable if not source.day or needed(source.day)] or usable[:1]
    read, failures, count = [], [], 0
    for done, source in enumerate(usable):
        progress(f"Reading {source.name}", done, len(usable))
        try:
            read.append((source, _read(source, zone, options)))
        except NoSeries as error:
            if source.named:
                raise
            failures.append(error)
            others.append(source)
        else:
            if (count := count + len(read[-1][1].start_s)) > MAX_PERIODS:
                raise InputError(f"{source.label}: over {MAX_PERIODS:,} periods. Give fewer files.")
    if not read:
        raise failures[0]
    if not all(series.has_slopes for _, series in read):
        others += [source for source, series in read if series.has_slopes and not source.named]
        read = [
            (source, series) for source, series in read if source.named or not series.has_slopes
        ]
    skip(others, "not a price file", warnings)
    skip(replaced, "replaced by a later revision", warnings)
    return [series for _, series in read]


def _read(source: Source, zone: tzinfo | None, options: PriceOptions) -> Series:
    data, label = source.read(), source.label
    if source.kind == "prices":
        return read_price_file(grids(data, label)[0], label, options)
    try:
        data = data if is_workbook(data) else to_utf8(data, label)
        found = {} if _XML.match(data) else tables(data, label)
        report = next((grid for grid in islice(found.values(), 1) if is_report(grid)), None)
    except InputError as error:
        raise NoSeries(error) from None
    if report:
        return read_report(report, label, options)
    return read_export(found or {"": document_table(data, label)}, label, options, zone)


def _wrong_kind(source: Source) -> InputError:
    if source.kind == "intraday":
        return intraday_error(source.label)
    to_utf8(source.read(), source.label)  # names an HTML page or an empty file as such
    return InputError(
        f"{source.label}: this is not a price file, but a curve file (curva_pbc). Leave it out."
    )
