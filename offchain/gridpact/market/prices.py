"""A history of day-ahead prices from a user's files, folders and zips."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, tzinfo
from pathlib import Path

from gridpact.errors import InputError
from gridpact.files.grids import grids
from gridpact.files.timed_table import NoSeries
from gridpact.market.entsoe import price_tables
from gridpact.market.exports import read_export
from gridpact.market.history import PriceHistory
from gridpact.market.official import is_report, read_price_file, read_report
from gridpact.market.series import MAX_PERIODS, Series, join_series
from gridpact.market.settings import PriceOptions
from gridpact.market.sources import Source, open_sources, skip, usable
from gridpact.model.types import Progress, no_progress


def read_prices(
    paths: Sequence[Path],
    zone: tzinfo | None = None,
    *,
    options: PriceOptions | None = None,
    needed: Callable[[date], bool] = lambda day: True,
    progress: Progress = no_progress,
) -> PriceHistory:
    """The market's clock is `zone`, or that of the options or the files, or else Spain's.

    Of OMIE's price files, whose names give their days, only the `needed` ones are read.
    """
    options, warnings = options or PriceOptions(), list[str]()
    zone = zone or options.zone
    with open_sources(paths) as sources:
        parts = read_price_series(sources, zone, options, warnings, progress, needed)
    history, _ = join_series(parts, zone)
    return replace(history, warnings=(*warnings, *history.warnings))


def read_price_series(
    sources: Sequence[Source],
    zone: tzinfo | None,
    options: PriceOptions,
    warnings: list[str],
    progress: Progress,
    needed: Callable[[date], bool] = lambda day: True,
) -> list[Series]:
    """Each file's periods. Other files may lie in a folder or zip, but not be named."""
    # Among OMIE's files, another table is more likely a result than an input.
    official = any(source.kind == "prices" and not source.named for source in sources)

    def fits(source: Source) -> bool:
        return source.kind in (("prices", "other") if source.named or not official else ("prices",))

    sources = usable(sources, fits, "price file", warnings)
    sources = [source for source in sources if not source.day or needed(source.day)] or sources[:1]
    read, failures, count = {}, [], 0
    for done, source in enumerate(sources):
        progress(f"Reading {source.name}", done, len(sources))
        try:
            read[source] = _read(source, zone, options)
        except NoSeries as error:
            if source.named:
                raise
            failures.append(error)
        else:
            if (count := count + len(read[source].start_s)) > MAX_PERIODS:
                raise InputError(f"{source.label}: over {MAX_PERIODS:,} periods. Give fewer files.")
    if not read:
        raise failures[0]
    if not all(series.has_slopes for series in read.values()):
        read = {s: series for s, series in read.items() if s.named or not series.has_slopes}
    skip([source for source in sources if source not in read], "not a price file", warnings)
    return list(read.values())


def _read(source: Source, zone: tzinfo | None, options: PriceOptions) -> Series:
    data, label = source.read(), source.label
    if source.kind == "prices":
        return read_price_file(grids(data, label)[0], label, options)
    found = price_tables(data, label)
    try:
        report = next(filter(is_report, found[:1]), None)
    except InputError as error:
        raise NoSeries(error) from None
    return (
        read_report(report, label, options) if report else read_export(found, label, options, zone)
    )
