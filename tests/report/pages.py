"""Scenarios to report on, and a page read back as a tree."""

from dataclasses import replace
from datetime import datetime
from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder
from zoneinfo import ZoneInfo

import numpy as np

from gridpact.fleet.sample import sample_fleet
from gridpact.model.horizon import make_horizon
from gridpact.model.impact import PriceImpact
from gridpact.scenario.load import LoadedScenario
from gridpact.scenario.members import Party
from gridpact.scenario.settings import PactSettings

HOSTILE = [
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    "</title></svg><b>&amp;",
    "{{ 7 * 7 }} \u202e\x1b[31m",
    "W" * 32,
]


def scenario(names, protocol="consensus", slot_minutes=60, start="2025-03-04T12:00", **pact):
    zone = ZoneInfo("Europe/Madrid")
    horizon = make_horizon(datetime.fromisoformat(start), 24, slot_minutes, zone)
    hours = np.arange(len(horizon)) * horizon.slot_hours
    slope = np.full(len(horizon), 0.006 / horizon.slot_hours)
    impact = PriceImpact(horizon, 60 + 25 * np.cos((hours - 4) * np.pi / 12), slope, slope * 1e-4)
    fleets = [
        sample_fleet(horizon, 200_000 * (1 + n % 3) // len(names), n) for n in range(len(names))
    ]
    return LoadedScenario(protocol, impact, (*map(Party.of, names, fleets),), PactSettings(**pact))


def with_prices(given, price):
    flat = np.zeros(len(given.impact.price))
    return replace(given, impact=PriceImpact(given.impact.horizon, flat + price, flat, flat))


class _Reader(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tree, self.open = TreeBuilder(), []

    def handle_starttag(self, tag, attrs):
        self.tree.start(tag, dict(attrs))
        self.open.append(tag)
        if tag in ("meta", "br", "input"):
            self.handle_endtag(tag)

    def handle_endtag(self, tag):
        assert self.open.pop() == tag
        self.tree.end(tag)

    def handle_data(self, data):
        self.tree.data(data)


def parse(page):
    reader = _Reader()
    reader.feed(page)
    assert not reader.open
    return reader.tree.close()


def part(root, name):
    return root.find(f".//*[@id='{name}']")


def text(element):
    return " ".join("".join(element.itertext()).split())


def number(written):
    return float(written.replace(",", "").replace("\N{MINUS SIGN}", "-"))


def tiles(root):
    return {text(tile[0]): number(tile[1][0].text) for tile in root.find(".//dl[@class='tiles']")}


def heights(svg, style):
    """A mark's values, as somebody would read them off the labelled grid lines."""
    lines = [float(line.get("y1")) for line in svg.findall("line[@class='grid']")]
    labels = [number(label.text) for label in svg.findall("text[@class='end']")]
    points = svg.find(f"*[@class='{style}']").get("points").split()
    return np.polyval(np.polyfit(lines, labels, 1), [float(p.split(",")[1]) for p in points])
