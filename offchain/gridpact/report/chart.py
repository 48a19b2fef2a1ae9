"""Axes and marks in SVG.

Written as text, a hundred charts take milliseconds, stay sharp in print and share the page's
styles. Every string passes through `tag`, which escapes it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike

from gridpact.files.output import printable
from gridpact.model.horizon import Horizon
from gridpact.model.types import Floats
from gridpact.report.words import MINUS

Tick = tuple[float, str]

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_TICK_HOURS = (1, 2, 3, 6, 12, 24, 48, 96)
# A phone squeezes a chart of this width or more to a third, and keeps its labels at their size.
_WIDE = 600
_SQUEEZE = 3.3


def as_text(value: object) -> Markup:
    """Anything but the report's own markup, made safe to show."""
    if isinstance(value, Markup):
        return value
    text = str(value)
    return escape(text if text.isprintable() else printable(text))


def tag(name: str, *children: object, **attributes: object) -> Markup:
    """An element. `class_` gives `class`, and `text_anchor` gives `text-anchor`."""
    written = "".join(
        f' {key.strip("_").replace("_", "-")}="'
        f'{f"{value:.1f}" if isinstance(value, float) else as_text(value)}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{name}{written}>{''.join(map(as_text, children))}</{name}>")


@dataclass(frozen=True)
class Axis:
    """A tick's label may have a second line."""

    low: float
    high: float
    ticks: Sequence[Tick]
    title: str = ""

    @classmethod
    def linear(cls, low: float, high: float, title: str = "", steps: int = 5) -> Self:
        """Round ticks that span the values."""
        if high - low <= 1e-9 * max(abs(high), 1):
            high = low + max(abs(low), 1.0)
        power = 10.0 ** math.floor(math.log10((high - low) / steps))
        step = next(power * m for m in (1, 2, 5, 10) if power * m * steps >= (high - low) * 0.999)
        values = np.arange(math.floor(low / step), math.ceil(high / step - 1e-9) + 1) * step
        return cls(values[0], values[-1], [(v, _tick_label(v, step)) for v in values], title)

    @classmethod
    def decades(cls, low: float, high: float, title: str) -> Self:
        """A logarithmic axis. Its values are the exponents."""
        first = math.floor(low)
        last = max(math.ceil(high), first + 1)
        exponents = range(last, first - 1, -math.ceil((last - first) / 7))
        return cls(first, last, [(e, _power_label(e)) for e in exponents], title)

    @classmethod
    def time(cls, horizon: Horizon, most: int, title: str = "") -> Self:
        """Slot edges by the local clock. An axis with a title also shows the dates."""
        edges = (*horizon.starts, horizon.end)
        span = len(horizon) * horizon.slot_hours
        hours = next((step for step in _TICK_HOURS if span / step <= most), _TICK_HOURS[-1])
        chosen = [
            index
            for index, edge in enumerate(edges)
            if not edge.minute and (edge.toordinal() * 24 + edge.hour) % hours == 0
        ]
        if not 2 <= len(chosen) <= most + 2:
            chosen = list(range(0, len(edges), math.ceil(len(horizon) / most)))
        ticks, day = [], None
        for index in chosen:
            edge = edges[index]
            date = f"{edge.day} {edge:%b}"
            if hours >= 24:
                ticks.append((index, date))
            else:
                ticks.append((index, f"{edge:%H:%M}" + f"\n{date}" * bool(title and date != day)))
            day = date
        return cls(0, len(horizon), ticks, title)

    def share(self, values: ArrayLike) -> Floats:
        shares: Floats = (np.asarray(values, float) - self.low) / (self.high - self.low)
        return shares


def _tick_label(value: float, step: float) -> str:
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    text = f"{value:z,.{decimals}f}" if abs(value) < 1e6 else f"{value:.3g}"
    return text.replace("-", MINUS)


def _power_label(exponent: int) -> str:
    if -3 <= exponent <= 4:
        return f"{10.0**exponent:,.{max(-exponent, 0)}f}"
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def _squeezed_width(text: str) -> float:
    return (5.5 * len(text) + 13) * _SQUEEZE


def _minor(hidden_on_phones: bool) -> dict[str, str]:
    return {"data_minor": ""} if hidden_on_phones else {}


class Chart:
    """One pair of axes. Marks are given in the axes' units, and styled by their CSS class."""

    def __init__(self, width: int, height: int, x: Axis, y: Axis, left: int = 54) -> None:
        self._size, self._x, self._y = (width, height), x, y
        self._left, self._right, self._top = left, width - 20, 28 if y.title else 8
        self._bottom = height - 22 - 15 * any("\n" in text for _, text in x.ticks)
        self._bottom -= 17 * bool(x.title)
        self._marks: list[Markup] = []

    def line(self, xs: ArrayLike, ys: ArrayLike, style: str) -> None:
        points = self._points(xs, ys)
        self._marks.append(tag("polyline", points=points * (1 + (np.size(xs) == 1)), class_=style))

    def band(self, xs: Floats, low: Floats, high: Floats, style: str, hint: str = "") -> None:
        points = self._points(np.r_[xs, xs[::-1]], np.r_[high, low[::-1]])
        hints = [tag("title", hint)] if hint else []
        self._marks.append(tag("polygon", *hints, points=points, class_=style))

    def column(self, start: float, end: float, hint: str) -> None:
        """An unseen strip that shows a hint under the pointer."""
        low, high = np.full(2, self._y.low), np.full(2, self._y.high)
        self.band(np.array([start, end]), low, high, "hint", hint)

    def rule(self, x: float, text: str = "", room: float = 1.0) -> None:
        """`room` is the share of the axis that the text may take."""
        self.line([x, x], [self._y.low, self._y.high], "rule")
        if text:
            fits = _squeezed_width(text) <= room * (self._right - self._left)
            place = {"x": self._across(x) + 5, "y": self._top + 13}
            self._marks.append(tag("text", text, **place, **_minor(not fits)))

    def svg(self, description: str) -> Markup:
        (width, height), parts = self._size, []
        for value, text in self._y.ticks:
            y = self._down(value)
            parts.append(tag("line", x1=self._left, x2=self._right, y1=y, y2=y, class_="grid"))
            parts.append(tag("text", text, x=self._left - 7, y=y + 4, class_="end"))
        parts += self._marks
        major = self._major_ticks()
        for value, text in self._x.ticks:
            x, y = self._across(value), self._bottom
            parts.append(tag("line", x1=x, x2=x, y1=y, y2=y + 4, class_="tick"))
            for number, row in enumerate(text.split("\n")):
                place = {"x": x, "y": y + 17 + 15 * number, "class_": "middle"}
                parts.append(tag("text", row, **place, **_minor(value not in major)))
        if self._y.title:
            parts.append(tag("text", self._y.title, x=0, y=13, class_="unit"))
        if self._x.title:
            middle = (self._left + self._right) / 2
            parts.append(tag("text", self._x.title, x=middle, y=height - 4, class_="middle"))
        frame = {"viewBox": f"0 0 {width} {height}", "role": "img", "aria_label": description}
        if width >= _WIDE:
            frame |= {"class_": "wide", "style": f"--height: {height}px"}
            frame["preserveAspectRatio"] = "none"
        return tag("svg", *parts, **frame)

    def _major_ticks(self) -> set[float]:
        """Those whose labels all fit on a phone. Labels with a date are placed first."""
        kept: dict[float, float] = {}
        for value, text in sorted(self._x.ticks, key=lambda tick: "\n" not in tick[1]):
            half = max(map(_squeezed_width, text.split("\n"))) / 2
            here = self._across(value)
            if all(abs(here - self._across(v)) >= half + other for v, other in kept.items()):
                kept[value] = half
        return set(kept)

    def _across(self, x: float) -> float:
        return self._left + float(self._x.share(x)) * (self._right - self._left)

    def _down(self, y: float) -> float:
        return self._bottom - float(self._y.share(y)) * (self._bottom - self._top)

    def _points(self, xs: ArrayLike, ys: ArrayLike) -> str:
        across = self._left + self._x.share(xs) * (self._right - self._left)
        down = self._bottom - self._y.share(ys) * (self._bottom - self._top)
        pairs = zip(across.tolist(), down.tolist(), strict=True)
        return "".join(f"{x:.1f},{y:.1f} " for x, y in pairs)
