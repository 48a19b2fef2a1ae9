"""Writing a price-impact table: `start,price,slope,curvature`, and `fitted_mwh` if known."""

from datetime import tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

from gridpact.files.output import csv_text
from gridpact.model.impact import PriceImpact

EXAMPLE_TABLE = Path(__file__).parents[1] / "examples" / "prices.csv"

_DIGITS = 8


def table_rows(impact: PriceImpact) -> list[dict[str, str | float]]:
    columns = {"price": impact.price, "slope": impact.slope, "curvature": impact.curvature}
    if impact.fitted_mwh is not None:
        columns["fitted_mwh"] = impact.fitted_mwh
    return [
        {"start": start.isoformat()}
        | {name: float(f"{values[slot]:.{_DIGITS}g}") for name, values in columns.items()}
        for slot, start in enumerate(impact.horizon.starts)
    ]


def table_text(impact: PriceImpact, zone: tzinfo | None = None) -> str:
    """A market's clock, `zone`, gets a column if its offsets could be taken for plain UTC."""
    rows, starts = table_rows(impact), impact.horizon.starts
    if isinstance(zone, ZoneInfo) and not any(start.utcoffset() for start in starts):
        rows = [row | {"market_timezone": zone.key} for row in rows]
    return csv_text(list(rows[0]), (list(row.values()) for row in rows))
