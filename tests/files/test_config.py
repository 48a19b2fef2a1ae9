import re
from datetime import datetime
from pathlib import Path
from typing import Literal

import pytest
from pydantic import Field

from gridpact.errors import InputError, options_as
from gridpact.files.config import Strict, check_flags, read_config
from gridpact.fleet.options import LogOptions
from tests.files.saving import ENCODINGS


class Member(Strict):
    name: str
    energy_mwh: float = Field(default=1, gt=0)
    log: Path | None = None
    log_options: LogOptions = LogOptions()


class Settings(Strict):
    protocol: Literal["consensus", "sharing"] = "consensus"
    start: datetime | None = None
    member: list[Member]


TEXT = """\
protocol = "sharing"
start = 2025-03-04T12:00:00+01:00

[[member]]
name = "Cádiz, 1,5"  # año
energy_mwh = 1.5

[member.log_options]
date_order = "day-first"
"""
EXPECTED = Settings(
    protocol="sharing",
    start="2025-03-04T11:00Z",
    member=[{"name": "Cádiz, 1,5", "energy_mwh": 1.5, "log_options": {"date_order": "day-first"}}],
)
EDITS = {
    "plain": lambda text: text,
    "upper case": lambda text: re.sub(
        r'(?m)^[\w.[\]]+|"sharing"|"day-first"', lambda word: word[0].upper(), text
    ),
    "other key order": lambda text: re.sub(r"(name.*\n)(.*\n)", r"\2\1", text),
    "empty rows": lambda text: text.replace("\n", "\n \t\n\n"),
    "title": lambda text: f"# Noche del 4 de marzo, año 2025\n{text}",
    "no-break spaces": lambda text: text.replace(" = ", "\xa0=\xa0"),
    "dashes in keys": lambda text: text.replace("_", "-"),
    "decimal comma": lambda text: text.replace("1.5", "1,5"),
    "bare title": lambda text: f"Noche del 4 de marzo, año 2025\n\n{text}",
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "night.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_config(path, Settings)

    return read


@pytest.mark.parametrize("edit", EDITS)
def test_settings_read_the_same_however_they_were_saved(read, edit):
    for encoding, encode in ENCODINGS.items():
        assert read(encode(EDITS[edit](TEXT))) == EXPECTED, encoding


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("energy_mwh", "enrgy_mwh", "member 1: unknown key 'enrgy_mwh'. Did you mean 'energy_mwh'"),
        ("1.5", "nan", "member 1, energy_mwh: should be a finite number"),
        ("1.5", "-2", "member 1, energy_mwh: should be greater than 0, but is '-2'"),
        ('date_order = "day-first"', "vehicles = 150.000", "150.000.*thousands.*150000"),
        ('date_order = "day-first"', 'vehicles = "1.500"', "1.500.*thousands.*1500"),
        ('date_order = "day-first"', "vehicles = 1.500.000", "thousands.*1500000"),
        ("1.5", "true", "'energy_mwh' cannot be true or false"),
        ("1.5", "1,500", "line 6.*write numbers as 1500.5"),
        ("1.5", "1.5\nEnergy_MWh = 2", "'energy_mwh' is given twice"),
        ("1.5", "1.5\nenergy_mwh = 2", "Give each key once"),
        ("1.5", '1.5\nlog = "C:\\logs\\march.csv"', "line 7.*Write a path with /"),
        ("name =", "# name =", "member 1, name: is missing"),
        ("[[member]]", "[member]", r"member: should be a list.*\[\[ \]\]"),
        ('"sharing"', '"shared"', "protocol: should be 'consensus' or 'sharing'"),
        ('"sharing"', "\u201csharing\u201d", "line 1.*straight quotes"),
        ('protocol = "sharing"', "protocol sharing", "line 1"),
        ('protocol = "sharing"', "Protocol: sharing", "line 1"),
        ('protocol = "sharing"', "protcol sharing", "line 1"),
        ('date_order = "day-first"', 'timezone = "Oslo"', "timezone: .*mean 'Europe/Oslo'"),
    ],
)
def test_a_fault_is_reported_with_its_place_and_remedy(read, old, new, message):
    with pytest.raises(InputError, match=rf"night\.toml.*{message}"):
        read(TEXT.replace(old, new))


def test_another_code_page_is_refused_in_a_value_but_not_in_a_comment(read):
    plain = TEXT.replace("á", "a")
    assert read(plain.replace("año", "Москва").encode("cp1251")).protocol == "sharing"
    with pytest.raises(InputError, match=r"line 5.*Save the file as UTF-8"):
        read(plain.replace("año", "").replace("Cadiz", "Москва").encode("cp1251"))


def test_flags_are_named_as_flags_and_default_when_not_given():
    assert check_flags(LogOptions, power_kw=None).power_kw == 7.4
    with options_as("flag"), pytest.raises(InputError, match=r"^--power-kw: should be greater"):
        check_flags(LogOptions, power_kw=0)
