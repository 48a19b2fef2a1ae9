"""Tables and road networks in the forms that users bring, each against the right value."""

import numpy as np
import pytest
from pytest import approx

from gridpact.errors import InputError
from gridpact.stations import plan, read_scenario
from gridpact.stations.options import find_options
from gridpact.stations.road_files import read_roads
from gridpact.stations.roads import distances_km, to_utm
from gridpact.stations.scenario import RoadFiles
from tests.stations.days import tiny
from tests.stations.references import brute_force

GRAPH = '[roads]\ngraphml = "graph.xml"\n'
TABLES = '[roads]\nnodes = "nodes.csv"\nedges = "edges.csv"\n'
ASKS = "energy_kwh,value_eur_per_kwh"


@pytest.fixture
def stay(day):
    """A day of one request, with the default number of slots unless `settings` gives it."""

    def read(times, settings="", titles="arrival,departure", **tables):
        file = day(
            requests=f"id,origin_x,origin_y,{titles},{ASKS}\nann,0,0,{times},30,1\n", **tables
        )
        file.write_text(file.read_text().split("\n", 3)[3] + f"\n{settings}")
        return read_scenario(file)

    return read


@pytest.mark.parametrize(
    ("times", "start", "hours"),
    [
        ("01:00,05:00", "18:00:00", (7, 11)),
        ("01:00,29:00", "18:00:00", (7, 11)),
        ("23:00,06:00", "18:00:00", (5, 12)),
        ("19:00,17:00", "18:00:00", (1, 23)),
        ("17:30,23:00", "18:00:00", (-0.5, 5)),
        ("06:00,11:00", "08:00:00", (-2, 3)),
        ("17:00,07:00", "18:00:00", (-1, 13)),
        ("10pm,6 AM", "00:00:00", (22, 30)),
        ("25:00,29:00", "00:00:00", (25, 29)),
        ("7:30 p. m.,1 day 6:00:00", "18:00:00", (1.5, 12)),
        ("19h,23:30 Uhr", "18:00:00", (1, 5.5)),
        ("9h30,14h00", "'8:00'", (1.5, 6)),
        ("2026-06-02 01:00,2026-06-02 05:00", "18:00:00", (7, 11)),
        ("03/06/2026 01:00,03/06/2026 05:00", "2026-06-02T18:00:00", (7, 11)),
        ("06/03/2026 01:00,06/03/2026 05:00", "2026-06-02T18:00:00", (7, 11)),
    ],
)
def test_a_stay_falls_on_the_day_that_it_must_mean(stay, times, start, hours):
    scenario = stay(times, f"start = {start}")
    requests = scenario.requests
    assert (requests.arrival_minutes[0] / 60, requests.departure_minutes[0] / 60) == hours
    assert plan(scenario).vcg.vehicles[0].station == "A"
    assert bool(scenario.warnings) == (hours[0] < 0)


def test_a_departure_shortly_before_its_arrival_is_a_slip(stay):
    with pytest.raises(InputError, match=r"row 2.*'09:00' is before the arrival"):
        stay("12:00,09:00")


def test_the_default_period_covers_a_night_and_a_given_one_says_what_it_cuts(stay):
    assert stay("23:00,480", titles="start,park_minutes").settings.slots == 124
    cut = stay("23:00,31:00", "slots = 96")
    assert "00:00 to 24:00, cuts" in cut.warnings[0] and "row 2" in cut.warnings[0]
    assert "planned period holds too little" in plan(cut).vcg.vehicles[0].reason


def test_demand_goes_on_past_midnight_and_other_rows_may_be_faulty(stay):
    demand = "start,A\n00:00,1\n01:00,0\n12:00,lots\n23:00,0\n"
    scenario = stay("23:00,02:00", "start = 23:00:00\nslots = 3\nslot_minutes = 60", demand=demand)
    assert scenario.stations.expected.tolist() == [[0, 1, 0]]


def test_a_driver_with_no_destination_does_not_walk(planned):
    rows = "ann,0,0,,NA,08:00,09:00,5,1\nbob,0,0,300,400,09:00,10:00,5,1\n"
    titles = f"id,origin_x,origin_y,destination_x,destination_y,arrival,departure,{ASKS}\n"
    assert [v.walk_km for v in planned(requests=titles + rows).vcg.vehicles] == [0, 0.5]
    with pytest.raises(InputError, match="row 3, column 'destination_y': is empty"):
        planned(requests=titles + rows.replace("400", ""))


def in_degrees(station, *origins, separator=","):
    rows = [f"v{n},{place},08:00,12:00,5,1\n" for n, place in enumerate(origins)]
    tables = {
        "stations": f"id,lon,lat,plugs,power_kw\nMill,{station},9,10\n",
        "requests": f"id,origin_lon,origin_lat,arrival,departure,{ASKS}\n{''.join(rows)}",
    }
    return {name: text.replace(",", separator) for name, text in tables.items()}


def test_a_number_that_is_too_large_as_thousands_has_a_decimal_mark(day):
    scenario = read_scenario(day(**in_degrees("9.125,48.250", "9.120,48.251", separator=";")))
    assert scenario.stations.places.xy.tolist() == [[9.125, 48.25]]


@pytest.mark.parametrize(
    ("places", "message"),
    [
        (("48.0,9.0", "9.02,48.0"), r"stations.csv, row 2: the place is over 5,\d+ km .* swapped"),
        (("9.0,48.0", "9.02,48.0", "48.0,9.02"), "requests.csv, row 3.* lon and lat swapped"),
        (("31.24,30.04", "30.05,31.25"), "swapped"),
    ],
)
def test_swapped_coordinates_are_refused(day, places, message):
    with pytest.raises(InputError, match=message):
        read_scenario(day(**in_degrees(*places)))


def test_an_origin_across_the_world_is_named(day):
    (warning,) = read_scenario(day(**in_degrees("9.0,48.0", "9.02,48.0", "0,0"))).warnings
    assert "row 3 ('v1'): the origin is over 1,000 km" in warning


def test_so_is_a_station(day):
    tables = in_degrees("9.0,48.0,1,10\nNull,0,0", "9.02,48.0")
    assert "row 3 ('Null'): the station is over" in read_scenario(day(**tables)).warnings[0]


def graphml(nodes, edges, kind="directed", crs="epsg:4326", head=""):
    def element(tag, ids, data):
        cells = "".join(f'<data key="{key}">{value}</data>' for key, value in data.items())
        return f"<{tag} {ids}>{cells}</{tag}>"

    names = ("x", "y", "lon", "lat", "crs", "length", "length_km", "oneway", "from", "to")
    return (
        "<graphml>"
        + "".join(f'<key id="{name}" attr.name="{name}"/>' for name in names)
        + f'{head}<graph edgedefault="{kind}"><data key="crs">{crs}</data>'
        + "".join(element("node", f'id="{name}"', data) for name, data in nodes.items())
        + "".join(element("edge", f'source="{a}" target="{b}"', data) for a, b, data in edges)
        + "</graph></graphml>"
    )


NODES = {"a": {"x": 9.0, "y": 48.0}, "b": {"x": 9.02, "y": 48.0}}
STREET = [("a", "b", {"length": 1500, "oneway": False})]


def test_places_pass_over_stubs_dead_ends_and_islands(planned, day):
    spots = {"stub": 8.9996, "end": 9.0204, "isle": 9.0206, "isle2": 9.021, "far": 9.1}
    nodes = NODES | {name: {"x": lon, "y": 48.0} for name, lon in spots.items()}
    ways = (("stub", "a"), ("b", "end"), ("isle", "isle2"))
    graph = graphml(nodes, STREET + [(*ends, {"length": 30}) for ends in ways])
    result = planned(GRAPH, graph=graph, **in_degrees("8.9996,48", "9.0204,48", "9.0206,48"))
    assert [vehicle.drive_km for vehicle in result.vcg.vehicles] == [1.5, 1.5]
    (warning,) = read_scenario(day(GRAPH, graph=graph, **in_degrees("9.1,48", "9,48"))).warnings
    assert "row 2 ('Mill'): the station is at a stub, a dead end or an island" in warning


def test_on_real_motorways_only_the_places_that_are_named_have_no_road(data, day):
    path = data / "roads" / "greece-motorways.graphml"
    roads = read_roads(RoadFiles(graphml=path), data, [])
    spots = [f"{lon},{lat}" for lon, lat in roads.places.xy[::7]]
    station = "{},{}".format(*roads.places.xy[roads.core()[0]])
    more = f"[roads]\ngraphml = '{path.as_posix()}'"
    scenario = read_scenario(day(more, **in_degrees(station, *spots)))
    stranded = len(find_options(scenario).reasons)
    nearest = distances_km(roads, roads.places, scenario.stations.places, on_foot=False)[::7]
    assert 1 < stranded < np.isinf(nearest).sum()
    assert f"and {stranded - 1} more: the origin" in scenario.warnings[0]


DEFAULT = '<key id="k" for="edge" attr.name="OneWay"><default>no</default></key>'


@pytest.mark.parametrize(
    ("kind", "edges", "head", "there_and_back", "warned"),
    [
        ("directed", [{"oneway": False}], "", [1, 1], False),
        ("directed", [{"oneway": "FALSO"}], "", [1, 1], False),
        ("directed", [{}], DEFAULT, [1, 1], False),
        ("directed", [{}], "", [1, np.inf], False),
        ("directed", [{"oneway": -1}], "", [np.inf, 1], False),
        ("undirected", [{"oneway": "yes"}], "", [1, np.inf], True),
        ("undirected", [{"oneway": True, "from": "b", "to": "a"}], "", [np.inf, 1], False),
        ("undirected", [{}], "", [1, 1], False),
    ],
)
def test_oneway_counts_whatever_the_graphs_kind(
    tmp_path, kind, edges, head, there_and_back, warned
):
    text = graphml(NODES, [("a", "b", {"length_km": 1} | e) for e in edges], kind, head=head)
    (tmp_path / "g.xml").write_text(text)
    roads = read_roads(RoadFiles(graphml="g.xml"), tmp_path, warnings := [])
    km = distances_km(roads, roads.places, roads.places, on_foot=False)
    assert ([km[0, 1], km[1, 0]], bool(warnings)) == (there_and_back, warned)


@pytest.mark.parametrize("crs", ["EPSG:32632", "+proj=utm +zone=32", "EPSG:25832", "EPSG:3044"])
def test_a_projected_graph_takes_places_in_degrees(planned, crs):
    nodes = {"a": {"x": 500000.0, "y": 5316300.2}, "b": {"x": 501491.9, "y": 5316300.4}}
    if crs == "EPSG:3044":  # not known by its number, so the nodes must say where they are
        nodes = {n: at | {"lon": NODES[n]["x"], "lat": 48} for n, at in nodes.items()}
    result = planned(GRAPH, graph=graphml(nodes, STREET, crs=crs), **in_degrees("9,48", "9.02,48"))
    assert result.vcg.vehicles[0].drive_km == 1.5


def test_utm_agrees_with_proj():
    assert to_utm(np.array([[23.72, 37.98]]), 34)[0] == approx((738895.552, 4207087.037), abs=0.01)
    assert to_utm(np.array([[151.2, -33.87]]), -56)[0] == approx(
        (333510.650, 6250800.241), abs=0.01
    )


def test_an_edge_tables_columns_are_used_or_named(day):
    nodes = "id,lon,lat\na,9,48\nb,9.02,48\n"
    tables = in_degrees("9,48", "9.02,48") | {"nodes": nodes}
    used = read_scenario(day(TABLES, edges="from,to,Length (km),oneway\na,b,4.5,-1\n", **tables))
    assert (plan(used).vcg.vehicles[0].drive_km, used.warnings) == (4.5, ())
    for edges, named in {
        "from,to,miles\na,b,3\n": "'miles'. If one stands for length_m",
        "7,a,b,4500\n": "number 4. If one stands for length_m",
        "from,to,length\na,b,4.5\n": "far shorter than straight lines",
    }.items():
        (warning,) = read_scenario(day(TABLES, edges=edges, **tables)).warnings
        assert named in warning


@pytest.mark.parametrize("seed", range(12))
def test_negative_prices_give_the_welfare_and_payments_of_a_brute_force(seed):
    scenario = tiny(seed, vehicles=4, prices=(-0.3, -0.1, -0.02, 0.1))
    problem, result = find_options(scenario).problem, plan(scenario).vcg
    assert result.welfare == approx(brute_force(problem), abs=1e-6)
    for index, vehicle in enumerate(result.vehicles):
        assert vehicle.utility == approx(result.welfare - brute_force(problem, index), abs=1e-5)


def test_a_mark_up_raises_a_negative_price(planned):
    result = planned("electricity_eur_per_kwh = -0.1\nmarkup_percent = 10")
    assert result.fixed_price.vehicles[0].payment == approx(-0.9)
    assert (result.fixed_price.profit, result.break_even_markup_percent) == approx((0.1, 0))


def test_a_station_whose_own_id_is_no_road_node_is_placed_by_its_coordinates(day):
    tables = in_degrees("9.02,48", "9,48") | {"graph": graphml(NODES, STREET)}
    tables["stations"] = "id,osmid,lon,lat,plugs,power_kw\nA,77,9.02,48,1,10\nB,a,9.02,48,1,10\n"
    scenario = read_scenario(day(GRAPH, **tables))
    assert scenario.stations.places.xy[:, 0].tolist() == [9.02, 9.0]
    assert "row 2 ('A'): its 'osmid' is no road node" in scenario.warnings[0]
    tables["stations"] = tables["stations"].replace("77,9.02,48", "77,,")
    with pytest.raises(InputError, match="'77' is not a node"):
        read_scenario(day(GRAPH, **tables))
