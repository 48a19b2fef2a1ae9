"""`gridpact market`: from a market's curves or prices to a price-impact table."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridpact.cli.console import JsonFlag, note, print_json, progress, warn
from gridpact.cli.price_flags import with_price_flags

if TYPE_CHECKING:
    from gridpact.market.load import Market


class Country(StrEnum):
    ES = "ES"
    PT = "PT"


class MethodName(StrEnum):
    LEARNED = "learned"
    MEAN = "mean"


@with_price_flags
def market(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE",
            help="OMIE's curves, day-ahead prices or price-impact tables: files, zips or folders. "
            "Default: the bundled table of March 2025.",
            show_default=False,
        ),
    ] = None,
    prices: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Official prices beside curves, and a forecast's history. Repeatable.",
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="First slot, such as 2025-03-04T12:00. With no offset, on the market's clock.",
        ),
    ] = None,
    hours: Annotated[
        float | None,
        typer.Option(metavar="H", help="Length. Default: all the files cover; a day if forecast."),
    ] = None,
    up_to_mw: Annotated[
        float | None,
        typer.Option(metavar="MW", help="Fit for extra demand up to this. Default: 6000."),
    ] = None,
    forecast: Annotated[
        bool,
        typer.Option("--forecast", help="Forecast the horizon from the days before it."),
    ] = False,
    method: Annotated[
        MethodName | None,
        typer.Option(case_sensitive=False, help="How to forecast. Default: learned, if it can."),
    ] = None,
    slope: Annotated[
        float | None,
        typer.Option(
            "--slope",
            metavar="SLOPE",
            help="With prices alone: assume this rise in EUR/MWh for each extra MW.",
        ),
    ] = None,
    slope_from: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="With prices alone: assume the typical day of these curves or tables. Repeatable.",
        ),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The market's clock. Default: the files', or Spain's."),
    ] = None,
    area: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The bidding zone or column, if prices have several."),
    ] = None,
    country: Annotated[
        Country,
        typer.Option(case_sensitive=False, help="Whose curves and prices, where Iberia splits."),
    ] = Country.ES,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="TABLE", help="Write the table to this file."),
    ] = None,
    json: JsonFlag = False,
    **price_flags: Any,
) -> None:
    """Fit, assume or forecast the price impact from a market's curves or prices."""
    from gridpact.files.output import write_file
    from gridpact.market.load import load_market
    from gridpact.market.table import EXAMPLE_TABLE, table_text
    from gridpact.model.horizon import parse_time

    inputs = [*(files or ()), *(prices or ()), *(slope_from or ())]
    if not files:
        files, prices = prices, None
    with progress() as report:
        loaded = load_market(
            files or [EXAMPLE_TABLE],
            prices=prices,
            start=None if start is None else parse_time(start),
            hours=hours,
            up_to_mw=up_to_mw,
            forecast=forecast,
            method=method,
            slope=slope,
            slope_from=slope_from,
            timezone=timezone,
            area=area,
            country=country,
            **price_flags,
            progress=report,
        )
    if output:
        write_file(output, table_text(loaded.impact, loaded.zone), inputs)
    if json:
        print_json(_document(loaded))
    elif not output:
        print(table_text(loaded.impact, loaded.zone), end="")
    note(f"{loaded.impact.horizon}{f', written to {output}' if output else ''}")
    if not files:
        note("The bundled table, fitted from data of OMIE, the Iberian market operator")
    for line in loaded.notes:
        note(line)
    if (days := loaded.history) and loaded.method == "mean":
        note(f"Forecast from {len(days)} day{'s' * (len(days) > 1)}, {days[0]} to {days[-1]}")
    if error := loaded.fit_error:
        note(
            f"Fit error up to {error.up_to_mw:,g} MW, as RMS: {error.median_eur_mwh:.2f} EUR/MWh "
            f"in the median period, {error.max_eur_mwh:.2f} in the worst "
            f"({error.worst.isoformat()})"
        )
    for warning in loaded.warnings:
        warn(warning)


def _document(loaded: "Market") -> dict[str, object]:
    from gridpact.market.table import table_rows

    error = loaded.fit_error
    return {
        "slot_minutes": loaded.impact.horizon.slot_minutes,
        "slots": table_rows(loaded.impact),
        "fit_error_eur_mwh": error and {"median": error.median_eur_mwh, "max": error.max_eur_mwh},
        "forecast_from": [day.isoformat() for day in loaded.history],
        "forecast_method": loaded.method,
        "impact_assumed": loaded.assumed,
        "notes": list(loaded.notes),
        "warnings": list(loaded.warnings),
    }
