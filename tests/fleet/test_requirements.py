from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from gridpact.errors import InputError
from gridpact.fleet.sample import sample_fleet
from gridpact.fleet.stays import add_up
from gridpact.fleet.table import read_requirements, requirements_csv
from gridpact.model.calendar import MARKET_ZONE
from gridpact.model.horizon import make_horizon
from gridpact.model.requirements import Stays
from tests.files.saving import every_way

MEAN_NEED_MWH = (20 - 9) / 0.9 / 1000


def horizon(start="2025-03-04T12:00", hours=24, minutes=60):
    return make_horizon(datetime.fromisoformat(start), hours, minutes, MARKET_ZONE)


def plans(fleet):
    return np.array([fleet.earliest_mwh, fleet.latest_mwh, fleet.limit_mwh])


def table(*columns):
    rows = zip(horizon().starts, *columns, strict=False)
    lines = (",".join([start.isoformat(), *map(str, cells)]) + "\n" for start, *cells in rows)
    return "start,earliest_mwh,latest_mwh,limit_mwh\n" + "".join(lines)


def assert_feasible(fleet):
    earliest, latest, limit = np.rint(plans(fleet) * 1e6)
    assert ((earliest >= 0) & (earliest <= limit) & (latest >= 0) & (latest <= limit)).all()
    assert (np.cumsum(earliest) >= np.cumsum(latest)).all()
    assert earliest.sum() == latest.sum()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(content, *arguments):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_requirements(path, *arguments)

    path = tmp_path_factory.mktemp("tables") / "fleet.csv"
    return read


def test_table_1_of_the_paper():
    """A vehicle stays from 3 pm to 9 pm, and needs 8 kWh at 3 kW."""
    fleet = add_up([Stays(*np.array([[0.0], [6], [8], [3]]))], horizon("2025-03-04T15:00", 7))
    np.testing.assert_allclose(
        plans(fleet) * 1000, [[3, 3, 2, 0, 0, 0, 0], [0, 0, 0, 2, 3, 3, 0], [3, 3, 3, 3, 3, 3, 0]]
    )


@given(
    st.lists(
        st.tuples(st.integers(0, 359), st.integers(1, 360), st.floats(0, 1), st.floats(1, 350)),
        min_size=1,
        max_size=10,
    ),
    st.sampled_from([15, 20, 60]),
)
def test_the_plans_match_charging_minute_by_minute(drawn, minutes):
    by_minute, stays = np.zeros((3, 720)), []
    for arrival, stay, share, power in drawn:
        busy, departure = max(1, round(share * stay)), arrival + stay
        by_minute[0, arrival : arrival + busy] += power / 60
        by_minute[1, departure - busy : departure] += power / 60
        by_minute[2, arrival:departure] += power / 60
        stays.append((arrival / 60, departure / 60, power * busy / 60, power))
    fleet = add_up([Stays(*np.array(stays).T)], horizon(hours=12, minutes=minutes))
    expected = by_minute.reshape(3, -1, minutes).sum(axis=2)
    np.testing.assert_allclose(plans(fleet) * 1000, expected, atol=1.01e-3, rtol=0)
    assert_feasible(fleet)


def test_a_sample_matches_vehicles_drawn_one_by_one_as_in_the_paper():
    draw, vehicles = np.random.default_rng(0), 100_000
    arrival = draw.choice([19, 20, 21, 22, 23], (vehicles, 1), p=[0.16, 0.25, 0.32, 0.12, 0.15])
    departure = 24 + draw.choice([6, 7, 8, 9, 10], (vehicles, 1), p=[0.04, 0.02, 0.34, 0.5, 0.1])
    need = (draw.uniform(16, 24, (vehicles, 1)) - draw.uniform(6, 12, (vehicles, 1))) / 0.9
    hour = np.arange(12, 36)
    limit = 3.7 * ((arrival <= hour) & (hour < departure))
    earliest = np.clip(need - 3.7 * (hour - arrival), 0, limit)
    latest = np.clip(need - 3.7 * (departure - 1 - hour), 0, limit)
    expected = [plan.sum(axis=0) / 1000 for plan in (earliest, latest, limit)]
    np.testing.assert_allclose(plans(sample_fleet(horizon(), vehicles, 1)), expected, atol=2.5)


def test_the_seed_alone_decides_a_sample():
    first, again, other = (plans(sample_fleet(horizon(), 200, seed)) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


def test_a_sample_is_the_same_fleet_in_quarter_hours_or_shifted():
    hourly = plans(sample_fleet(horizon(), 200, 1))
    quarters = plans(sample_fleet(horizon(minutes=15), 200, 1))
    np.testing.assert_allclose(quarters.reshape(3, 24, 4).sum(axis=2), hourly, atol=1e-9)
    np.testing.assert_allclose(plans(sample_fleet(horizon(), 200, 1, -2)), np.roll(hourly, -2, 1))


@pytest.mark.parametrize(("start", "hours"), [("2025-03-29T12:00", 23), ("2025-10-25T12:00", 25)])
def test_sampled_vehicles_keep_their_clock_times_and_energy_over_a_clock_change(start, hours):
    usual, fleet = sample_fleet(horizon(), 5000, 1), sample_fleet(horizon(start, hours), 5000, 1)
    assert fleet.energy_mwh == pytest.approx(usual.energy_mwh, abs=1e-6)
    same_clock = [(moment.hour - 12) % 24 for moment in fleet.horizon.starts]
    np.testing.assert_allclose(fleet.limit_mwh, usual.limit_mwh[same_clock])
    assert_feasible(fleet)


@pytest.mark.parametrize("start", ["2025-03-04T12:00", "2025-03-04T00:00", "2025-03-04T20:30"])
def test_each_day_needs_one_night_of_energy_wherever_it_starts(start):
    fleet = sample_fleet(horizon(start, 72), 100_000_000, 1)
    assert fleet.energy_mwh == pytest.approx(3e8 * MEAN_NEED_MWH, rel=1e-4)
    assert_feasible(fleet)


@pytest.mark.parametrize(
    ("hours", "arguments", "message"),
    [
        (24, (0, 1), "vehicles is 0"),
        (24, (10, -1), "seed is -1"),
        (24, (10, 1, np.nan), "shift_hours is nan"),
        (6, (10, 1), "holds no night"),
    ],
)
def test_a_sample_that_cannot_be_drawn_says_why(hours, arguments, message):
    with pytest.raises(InputError, match=message):
        sample_fleet(horizon(hours=hours), *arguments)


def test_a_written_table_reads_back_exactly_however_it_was_saved(read):
    fleet = sample_fleet(horizon("2025-10-25T12:00", 25), 777, 1)
    for way, content in every_way(requirements_csv(fleet)):
        assert (plans(read(content, fleet.horizon)) == plans(fleet)).all(), way


@pytest.mark.parametrize("vehicles", [200, 150_000])
def test_a_table_rounded_to_whole_kwh_is_repaired(read, vehicles):
    for seed in range(10):
        fleet = sample_fleet(horizon(), vehicles, seed)
        repaired = read(table(*plans(fleet).round(3)))
        assert_feasible(repaired)
        np.testing.assert_allclose(plans(repaired), plans(fleet), atol=0.005)


@settings(max_examples=60)
@given(st.lists(st.tuples(*[st.integers(0, 3)] * 2, st.integers(0, 6)), min_size=4, max_size=4))
def test_a_table_is_accepted_and_keeps_its_optimum_just_when_a_solver_can_meet_it(read, rows):
    def cheapest(earliest, latest, limit):
        totals = np.tri(len(limit))
        bounds = [(0, most) for most in limit]
        ends = np.r_[np.cumsum(earliest), -np.cumsum(latest)]
        return linprog([2, -1, 3, -2, 1], np.r_[totals, -totals], ends, bounds=bounds).fun

    lead = sum(earliest - latest for earliest, latest, _ in rows)
    columns = np.array([*rows, (1 + max(-lead, 0), 1 + max(lead, 0), 5)]).T
    if (expected := cheapest(*columns)) is None:
        with pytest.raises(InputError, match="infeasible"):
            read(table(*columns))
    else:
        fleet = read(table(*columns))
        assert_feasible(fleet)
        assert cheapest(*plans(fleet)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([4, 0, 0], [0, 4, 0], [1, 1, 9]), "row 3, column 'limit_mwh'.*slot from 2025-03-04T13:"),
        (([0, 0, 4], [4, 0, 0], [4, 4, 4]), "row 2, column 'latest_mwh'.*not swapped"),
        (([4, 0, 0], [0, 0, 3], [4, 4, 4]), "ends at 4 MWh in all, but the latest at 3 MWh"),
        (([4, "NaN", 0], [0, 0, 4], [4, 4, 4]), "row 3.*'NaN' is not a finite number"),
        (([4, -1, 0], [0, 0, 3], [4, 4, 4]), "row 3.*'-1' is negative"),
        (([4, 0, 0], [0, 0, 4], [4, 4, 1e30]), "row 4.*too large"),
        (([0, 0, 0], [0, 0, 0], [4, 4, 4]), "needs no energy"),
        (([4, 0], [0, 4], [4, 4]), r"slots \(2 slots.*differ from the market's \(3 slots"),
    ],
)
def test_a_bad_table_names_its_file_and_place(read, columns, message):
    with pytest.raises(InputError, match=rf"fleet\.csv.*{message}"):
        read(table(*columns), horizon(hours=3))
