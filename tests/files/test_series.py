from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridpact.errors import InputError
from gridpact.files.series import read_series
from gridpact.files.text import MemoryFile
from gridpact.model.calendar import MARKET_ZONE
from gridpact.model.horizon import make_horizon

NIGHT = make_horizon(datetime(2025, 10, 26), 6, 60, MARKET_ZONE)  # the clock repeats an hour
UNITS = {"limit_mwh": 1, "Limit (kWh)": 1000, "limit": 1, "limit_mw": 1, "Limit [kW]": 1000}


def table(header, rows):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    return MemoryFile("limit", "\n".join(lines).encode())


def energy(file, horizon=NIGHT):
    return read_series(file, {"limit": ()}, horizon).energy_mwh("limit")


@settings(max_examples=60)
@given(
    slot_minutes=st.sampled_from([15, 30, 60]),
    row_minutes=st.sampled_from([5, 15, 30, 60, 120]),
    unit=st.sampled_from(list(UNITS)),
    time=st.sampled_from(["start", "Time (UTC)", "Period end"]),
    random=st.randoms(use_true_random=False),
)
def test_rows_of_any_length_and_unit_give_each_slots_energy(
    slot_minutes, row_minutes, unit, time, random
):
    horizon = make_horizon(NIGHT.starts[0], 6, slot_minutes, MARKET_ZONE)
    mw = np.array([random.randrange(100) for _ in range(360 // row_minutes)])
    amounts = mw * UNITS[unit] * (1 if unit.endswith(("_mw", "kW]")) else row_minutes / 60)
    step = timedelta(minutes=row_minutes)
    times = [NIGHT.starts[0] + (n + time.endswith("end")) * step for n in range(len(mw))]
    cells = [f"{t.astimezone(UTC):%F %R}" if "UTC" in time else t for t in times]
    rows = random.sample(list(zip(cells, amounts, strict=True)), len(mw))
    expected = np.repeat(mw, row_minutes).reshape(len(horizon), -1).sum(axis=1) / 60
    np.testing.assert_allclose(energy(table(f"{time},{unit}", rows), horizon), expected)


def test_with_no_horizon_the_rows_are_the_slots():
    series = read_series(table("start,a", [(start, 2) for start in NIGHT.starts]), {"a": ()})
    assert (series.horizon, series.energy_mwh("a").tolist()) == (NIGHT, [2] * 6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: rows[:5] + rows[6:], "no row for the slot from 2025-10-26T01:15"),
        (lambda rows: rows[:-1], "no row for the slot from 2025-10-26T04:45"),
        (lambda rows: [*rows, rows[3]], "row 26, column 'time': repeats row 5"),
        (lambda rows: [(t + timedelta(minutes=5), 1) for t, _ in rows], "starts none"),
        (lambda rows: [(t, -1) for t, _ in rows], "out of range. Give 0 or more"),
    ],
)
def test_rows_that_do_not_tile_the_horizon_are_refused(change, cause):
    rows = [(NIGHT.starts[0] + timedelta(minutes=15 * n), 1) for n in range(24)]
    with pytest.raises(InputError, match=cause):
        energy(table("time,limit", change(rows)))


def test_a_reader_that_has_no_options_names_none():
    rows = [(f"2025-11-{4 + hour // 24:02} {hour % 24}:00", 1) for hour in range(1, 25)]
    with pytest.raises(InputError, match=r"ends of their periods. Head the column 'start' or"):
        energy(table("time,limit", rows))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time,limit,unit", [4000, "kW"]),
        ("Cleared volumes (kW)\ntime,limit", [4000]),
        ("time,limit\n,kW", [4000]),
        ("Limits of the 5 kW site, in MWh\ntime,limit", [1]),
    ],
)
def test_a_unit_in_a_column_a_title_or_a_second_header_row_is_used(header, cells):
    quarters = make_horizon(datetime(2025, 11, 18), 1, 15, MARKET_ZONE)
    file = table(header, [(start, *cells) for start in quarters.starts])
    assert energy(file, quarters).tolist() == [1] * 4


def test_rows_in_different_units_are_refused():
    rows = [(start, 1, ("kW", "MW")[n % 2]) for n, start in enumerate(NIGHT.starts)]
    with pytest.raises(InputError, match="several units: 'kW', 'MW'"):
        energy(table("time,limit,unit", rows))
