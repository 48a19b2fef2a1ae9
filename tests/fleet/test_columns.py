import json

import numpy as np
import pytest

from gridpact.errors import InputError
from gridpact.fleet.table import requirements_csv
from tests.files.saving import every_way

# Each holds one stay: 19:30 to 07:00 in Madrid, for 11.5 kWh at 7.4 kW.
PLAIN = "arrival,departure,kwh\n2025-03-14 19:30,2025-03-15 07:00,11.5\n"
TIMES = "2025-03-14 19:30,2025-03-15 07:00"
EXPORTS = {
    "split": "StartDate,StartTime,EndDate,EndTime,Energy\n"
    "2025-03-14,19:30:00,2025-03-15,07:00:00,11.5",
    "split, with midnights": "Start Date,Start Time,End Date,End Time,Energy\n"
    "3/14/2025 12:00:00 AM,7:30 PM,3/15/2025 12:00:00 AM,7:00 AM,11.5",
    "one date": "Date,From,To,Usage\n14.03.2025,19:30,07:00,11.5",
    "spanish": "Fecha inicio;Hora inicio;Fecha fin;Hora fin;Energía (kWh);Potencia\n"
    "14/03/2025;19:30;15/03/2025;7:00;11,5;7,4",
    "german": "Beginn;Ende;Verbrauch\n14.03.25 19:30;15.03.25 07:00;11,5",
    "utc in the title": "UTCTransactionStart,UTCTransactionStop,ConnectedTime,TotalEnergy\n"
    "14/03/2025 18:30,15/03/2025 06:00,11.5,11.5",
    "offset in the title": "Start (UTC+2),End (UTC+02:00),kWh\n"
    "2025-03-14 20:30,2025-03-15 08:00,11.5",
    "utc by accident": f"PlugInClock,PlugOutClock,kWh\n{TIMES},11.5",
    "offsets": "start,end,kwh\n2025-03-14T18:30:00.000Z,2025-03-15T01:00:00-05:00,11.5",
    "unix": "start_ts,stop_ts,energy\n1741977000,1742018400,11.5",
    "serial days": "start,stop,energy\n45730.8125,45731.2916667,11.5",
    "watt-hours": f"plug_in,plug_out,energy_wh,max_power_w\n{TIMES},11500,7400",
    "watt-hours unsaid": f"start,end,energy,power\n{TIMES},11500,7400",
    "megawatt-hours": f"start,end,Energy [MWh]\n{TIMES},0.0115",
    "spaced units": f"start,end,Energy (K Wh),Max Power (K W)\n{TIMES},11.5,7.4",
    "peak watts": f"start,end,kwh,PeakW power\n{TIMES},11.5,7400",
    "units in cells": f'start,end,energy,power\n{TIMES},"11,5 kWh",7400W',
    "decoys": "Charge end,Requested departure,Start,End,Price per kWh,Meter start (kWh),"
    "Energy (kWh),Average power,Max power\n"
    f"2025-03-14 22:00,2025-03-15 05:00,{TIMES},0.3,9000,11.5,1,7.4",
    "acn": json.dumps(
        {
            "_meta": {"start": None, "end": None},
            "_items": [
                {
                    "connectionTime": "Fri, 14 Mar 2025 18:30:00 GMT",
                    "doneChargingTime": "Fri, 14 Mar 2025 21:00:00 GMT",
                    "disconnectTime": "Sat, 15 Mar 2025 06:00:00 GMT",
                    "kWhDelivered": 11.5,
                    "timezone": "Europe/Madrid",
                    "userInputs": [{"kWhRequested": 30}],
                }
            ],
        }
    ),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_usual_exports_are_read_with_no_flags(from_log, export):
    found, plain = (from_log(text).requirements for text in (EXPORTS[export], PLAIN))
    assert requirements_csv(found) == requirements_csv(plain)


def test_a_log_reads_the_same_however_it_was_saved(from_log):
    text = f"Id,Llegada,Salida,Energía,Potencia\n1,{TIMES},11.125,3.7\n2,{TIMES},8,\n3,,,1,2\n"
    plain = from_log(text)
    assert plain.requirements.energy_mwh == pytest.approx(0.019125)
    for way, content in every_way(text):
        found = from_log(content)
        assert requirements_csv(found.requirements) == requirements_csv(plain.requirements), way
        assert found.rows == plain.rows, way


def test_a_cell_with_a_unit_of_its_own_is_converted(from_log):
    fleet = from_log(f"{PLAIN}{TIMES},500 Wh\n{TIMES},2 km\n")
    assert (fleet.requirements.energy_mwh, fleet.rows["no_energy"]) == (pytest.approx(0.012), 1)
    assert "energy 'kwh' in Wh and kWh" in fleet.notes[0]


def test_flags_override_what_would_be_recognised(from_log):
    text = f"start,end,d,t,kwh,billed,power\n{TIMES},2025-03-14,21:00,1,900,22\n"
    fleet = from_log(
        text,
        arrival_column="D+T",
        energy_column="billed",
        energy_unit="wh",
        power_column="none",
        power_kw=2,
    )
    assert fleet.columns == {"arrival": "d+t", "departure": "end", "energy": "billed"}
    np.testing.assert_allclose(fleet.requirements.earliest_mwh[8:11], [0, 0.0009, 0])
    assert fleet.requirements.limit_mwh.max() == 0.002


def test_day_and_month_are_asked_for_unless_some_date_settles_them(from_log):
    text = "start,end,kwh\n03/04/2025 19:00,03/04/2025 22:00,5\n"
    with pytest.raises(InputError, match=r"row 2, column 'start': cannot tell.*--date-order"):
        from_log(text)
    assert from_log(text, "2025-04-03", date_order="day-first").rows["used"] == 1
    assert from_log(text, "2025-03-04", date_order="month-first").rows["used"] == 1
    assert from_log(text + "03/12/2025 19:00,03/13/2025 07:00,5\n", "2025-03-04").rows["used"] == 1


def test_the_log_names_the_fleets_zone_unless_a_flag_does(from_log):
    text = "start,end,kwh,timezone\n2025-03-14T20:00Z,2025-03-14T21:00Z,5,America/Los_Angeles\n"
    assert from_log(text).requirements.earliest_mwh.argmax() == 1
    assert from_log(text, timezone="europe/lisbon").requirements.earliest_mwh.argmax() == 8


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (f"a,b,kwh\n{TIMES},5", {}, "which column holds the arrival.*'a', 'b'.*--arrival-column"),
        (f"start,end,x\n{TIMES},5", {}, "which column holds the energy.*--energy-column"),
        (PLAIN, {"departure_column": "departur"}, "Did you mean 'departure'"),
        ("start,end,kwh\n2025-03-14,2025-03-15,5", {}, "'start' has no time of day"),
        ("start,end,kwh\n19:30,07:00,5", {}, "'start' has no date"),
        ("start,end,kwh\nevening,morning,5", {}, "holds 'evening', which is not a date"),
        (f"start,end,kwh,kwh\n{TIMES},5,6", {}, "two columns are named 'kwh'"),
        (f"start,end,kwh\n{TIMES},0", {}, "no row can be used.*1 row with no energy"),
        (f"start,end,kwh,tz\n{TIMES},5,UTC\n{TIMES},5,Europe/Olso", {}, "row 3.*--timezone"),
        (PLAIN, {"start": "2025-06-01"}, "runs from 2025-03-14 to 2025-03-15.*--typical-day"),
        ("start,end,kwh\n", {}, "header but no rows"),
        ("<html><body>Please log in</body></html>", {}, "is an HTML page"),
    ],
)
def test_a_log_that_cannot_be_used_says_what_to_do(from_log, text, options, message):
    with pytest.raises(InputError, match=rf"log\.csv.*{message}"):
        from_log(text, **options)


@pytest.mark.parametrize(
    "text",
    [
        f"Starttid,Färdig,kWh,Laddtid\n{TIMES},11.5,1h33m",
        f"Start,Vége,kWh,Duration (min)\n{TIMES},11.5,93",
        f"Kezdet,End,kWh,Charging time\n{TIMES},11.5,01:33",
        "Datum,Starttid,Färdig,kWh,Laddtid\n2025-03-14,19:30,07:00,11.5,1h33m",
        "Start date,Start time,Nap,Vége,kWh,Charging time\n"
        "2025-03-14,19:30,2025-03-15,07:00,11.5,01:33",
    ],
)
def test_a_second_time_under_an_unknown_header_counts_before_the_charging_time(from_log, text):
    found = from_log(text)
    assert requirements_csv(found.requirements) == requirements_csv(from_log(PLAIN).requirements)
    assert "header is unclear" in found.warnings[0]


def test_an_unknown_time_within_the_duration_does_not_shorten_the_stay(from_log):
    found = from_log("Start,Kész,kWh,Duration\n2025-03-14 19:30,2025-03-14 21:03,11.5,11:30")
    assert requirements_csv(found.requirements) == requirements_csv(from_log(PLAIN).requirements)


def test_a_stay_that_is_only_a_charging_time_is_pointed_out(from_log):
    text = "Start,kWh,Charging time\n2025-03-14 19:30,11.5,01:40"
    assert "only the time spent charging" in from_log(text).warnings[0]
    assert not from_log(text, duration_column="Charging time").warnings


@pytest.mark.parametrize(("unit", "size"), [("kWh", 1), ("Wh", 1000)])
@pytest.mark.parametrize("wrong", [0, 1, 150])
def test_an_energy_that_contradicts_the_meter_is_pointed_out(from_log, unit, size, wrong):
    lines = [f"id,start,end,Energy (kWh),Meter start ({unit}),Meter stop ({unit})"]
    for n in range(1, 160):
        kwh, before = 5 + n % 7, 100 * n + 0.5
        cells = (kwh + 0.04 + 2 * (n == wrong), before * size, (before + kwh) * size)
        lines.append(f"s{n},{TIMES},{','.join(map(str, cells))}")
    found = [line for line in from_log("\n".join(lines)).warnings if "meter readings" in line]
    assert [f"first in row {wrong + 1} " in line for line in found] == [True] * bool(wrong)
