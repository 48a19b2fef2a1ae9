"""Between pandas and the model. Importing pandas takes a while, so no command needs this module."""

from collections.abc import Iterable
from datetime import UTC, datetime, timezone, tzinfo

import numpy as np
import pandas as pd

from gridpact.errors import InputError
from gridpact.files.cells import nearest
from gridpact.files.text import MemoryFile
from gridpact.model.calendar import MARKET_ZONE
from gridpact.model.clock import keeps
from gridpact.model.horizon import Horizon
from gridpact.model.impact import PriceImpact
from gridpact.model.types import Floats

_MARKET_COLUMNS = ("price", "slope", "curvature", "fitted_mwh")


def as_frame(given: object) -> pd.DataFrame:
    try:
        if isinstance(given, pd.DataFrame | dict):
            return pd.DataFrame(given)
    except ValueError as error:
        raise InputError(f"is not a table ({error}). Give a DataFrame.") from None
    raise InputError(f"is of type {type(given).__name__}. Give a DataFrame or a file's path.")


def frame_file(given: object) -> MemoryFile:
    """A frame as the readers of files take it, so that both get the same checks."""
    frame = as_frame(given)
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        label = "start" if isinstance(frame.index, pd.DatetimeIndex) else "id"
        names = [str(name or label) for name in frame.index.names]
        if frame.columns.intersection(names).empty and (
            frame.index.names[0] or _index_is_data(frame)
        ):
            frame = frame.rename_axis(names).reset_index()
    return MemoryFile("the frame (its header is row 1)", frame.to_csv(index=False).encode())


def _index_is_data(frame: pd.DataFrame) -> bool:
    """An unnamed index of numbers is only what filtering leaves. One of times may be the slots."""
    if isinstance(frame.index, pd.DatetimeIndex):
        return not any(map(pd.api.types.is_datetime64_any_dtype, frame.dtypes))
    return not pd.api.types.is_numeric_dtype(frame.index)


def read_market_frame(given: object) -> tuple[PriceImpact, tzinfo]:
    """The market, and the zone of the frame's index."""
    frame = given.to_frame("price") if isinstance(given, pd.Series) else as_frame(given)
    frame = frame.rename(columns=lambda name: str(name).strip().lower())
    if frame.columns.has_duplicates:
        raise InputError(f"two columns are named {frame.columns[frame.columns.duplicated()][0]!r}.")
    for name in frame.columns.difference([*_MARKET_COLUMNS]):
        if (meant := nearest(name, _MARKET_COLUMNS)) and meant not in frame:
            raise InputError(f"has a column {name!r}. Rename it to {meant!r}, or drop it.")
    if "price" not in frame or frame.empty:
        raise InputError("has no prices. Give a column 'price', in EUR/MWh.")
    starts = _starts(frame.get("start", frame.index))
    horizon = Horizon.of(starts)
    price, slope, curvature, fitted = (_numbers(frame, name) for name in _MARKET_COLUMNS)
    impact = PriceImpact(horizon, price, slope, curvature, fitted if fitted.any() else None)
    return impact, getattr(frame.index, "tz", None) or zone_of(horizon)


def market_frame(impact: PriceImpact, zone: tzinfo) -> pd.DataFrame:
    columns = {"price": impact.price, "slope": impact.slope, "curvature": impact.curvature}
    return pd.DataFrame(columns, index=slot_index(impact.horizon, zone))


def slot_index(horizon: Horizon, zone: tzinfo) -> pd.DatetimeIndex:
    return pd.to_datetime(list(horizon.starts), utc=True).tz_convert(zone).rename("start")


def zone_of(horizon: Horizon) -> tzinfo:
    """A zone that shows the slots as they are written, or else UTC. An index has only one."""
    if keeps(MARKET_ZONE, horizon.starts):
        return MARKET_ZONE
    offset, *others = {start.utcoffset() for start in horizon.starts}
    return UTC if others or not offset else timezone(offset)


def _starts(given: Iterable[object]) -> list[datetime]:
    try:
        starts = [datetime.fromisoformat(str(start)) for start in given]
    except ValueError:
        raise InputError("has no times. Index it by the slots' starts.") from None
    if not all(start.tzinfo for start in starts):
        raise InputError(
            "its starts have no time zone. Add one, as in tz_localize('Europe/Madrid')."
        )
    return starts


def _numbers(frame: pd.DataFrame, name: str) -> Floats:
    """Text becomes NaN, which the model refuses with its slot."""
    if name not in frame:
        return np.zeros(len(frame))
    return pd.to_numeric(frame[name], errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
