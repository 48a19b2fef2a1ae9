"""A market's past prices, whatever files they came from."""

from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from math import ceil, nan

from gridpact.market.slots import Slot
from gridpact.model.horizon import fixed_offset
from gridpact.model.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class PriceHistory:
    """Periods in order of time. They never overlap, but may differ in length and leave gaps.

    `zone` is the market's clock, on which its days begin.
    """

    start_s: Ints  # seconds since 1970, UTC
    minutes: Ints
    price: Floats  # EUR/MWh
    zone: tzinfo
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # how the files were read
    source: str = "the prices"

    def __len__(self) -> int:
        return len(self.start_s)

    @property
    def end_s(self) -> Ints:
        return self.start_s + 60 * self.minutes

    def starts(self) -> list[datetime]:
        """Each period's start on the market's clock, with a fixed UTC offset."""
        return [fixed_offset(datetime.fromtimestamp(s, self.zone)) for s in self.start_s.tolist()]

    def slots(self, impact: Floats | None = None) -> list[Slot]:
        """With no slope, curvature and range in each row of `impact`, no buyer moves the price."""
        slopes = [(0.0, 0.0, nan)] * len(self) if impact is None else impact.tolist()
        rows = zip(self.starts(), self.minutes.tolist(), self.price.tolist(), slopes, strict=True)
        return [Slot(self.source, at, length, price, *rest) for at, length, price, rest in rows]

    def between(self, start: datetime | None, end: datetime | None) -> "PriceHistory":
        """The periods that begin from `start` on, and before `end`. None sets no bound."""
        first, last = (
            instant and int(self.start_s.searchsorted(ceil(instant.timestamp())))
            for instant in (start, end)
        )
        part = slice(first, last)
        return replace(
            self, start_s=self.start_s[part], minutes=self.minutes[part], price=self.price[part]
        )
