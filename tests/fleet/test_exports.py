"""Exports as back ends write them give the true table, or a refusal that names the cause."""

import json
import random
import re
from datetime import datetime, timedelta

import pytest

from gridpact.errors import InputError
from gridpact.fleet.table import requirements_csv
from tests.files.saving import workbook
from tests.fleet.exports import export, facts

T = "Start={a};End={d}"
E = "Energy (kWh)={e}"
DAY = "Date={a:%Y-%m-%d}"
READ = [
    # Titles.
    "Début={a};Fin={d};Énergie consommée (kWh)={e};Coût (€)={cost}",
    "Date de début={a:%d/%m/%Y};Heure de début={a:%Hh%M};Date de fin={d:%d/%m/%Y};"
    "Heure de fin={d:%Hh%M};Quantité d'énergie={e}",
    "Du={a};Au={d};Consommation={e}",
    "Start={a};Charge end={full};Kabel gezogen={d};kWh={e}",
    "Starttid={a};Laddning slut={full};Urkopplad={d};kWh={e}",
    "Start={a};Duration={hms};Uploaded={late};kWh={e}",
    "Start={a};Ladedauer=01:00;Belegungsdauer={hms};kWh={e}",
    "Alku={a};Loppu={d};Mittarilukema alussa={before};Mittarilukema lopussa={after}",
    "Branchement={a};Fin de charge={full};Débranchement={d};Énergie délivrée={e}",
    "Inizio ricarica={a};Fine ricarica={d};Energia erogata (kWh)={e};Importo={cost}",
    "Data/ora inizio={a};Data/ora fine={d};kWh erogati={e}",
    "Dal={a};Al={d};Energia={e}",
    "De={a};Até={d};Consumo (kWh)={e}",
    "Data de início={a};Data de término={d};Energia fornecida={e}",
    "Inici={a};Fi={d};Energia={e}",
    "Fecha de conexión={a};Fecha de desconexión={d};Tiempo de conexión={hms};Consumo={e}",
    "Ladebeginn={a};Ladeende={d};Lademenge={e};Ladedauer={hms}",
    "Von={a};Bis={d};Geladene Energie [kWh]={e};Preis/kWh=0.29",
    "Startzeitpunkt={a};Endzeitpunkt={d};Energiemenge={e};Zählerstand={after}",
    "Angesteckt={a};Ladestart={a};Ladeende={full};Abgesteckt={d};Stromverbrauch={e}",
    "Van={a};Tot={d};Geladen={e} kWh;Bedrag={cost}",
    "Begindatum={a:%d-%m-%Y};Begintijd={a:%H:%M};Einddatum={d:%d-%m-%Y};Eindtijd={d:%H:%M};kWh={e}",
    "Starttidspunkt={a};Sluttidspunkt={d};Forbrug (kWh)={e}",
    "Fra={a};Til={d};Energi={e}",
    "Påbörjad={a};Avslutad={d};Förbrukning={e}",
    "Aloitusaika={a};Lopetusaika={d};Energia (kWh)={e}",
    "carConnected={a};carDisconnected={d};kiloWattHours={e};pricePerKwhIncludingVat=0.29",
    "CONNECTIONTIME={a};DONECHARGINGTIME={full};DISCONNECTTIME={d};KWHDELIVERED={e}",
    "sessionstart={a};sessionend={d};totalenergy={e};energycost={cost}",
    "Time in={a};Time out={d};kWh={e}",
    "Connected from={a};Connected until={d};Energy/kWh={e}",
    "created_at={early};started_at={a};finished_at={d};updated_at={late};energy={e}",
    f"Billing period start=2025-03-01 00:00;Billing period end=2025-03-31 23:59;{T};{E}",
    f"Window start=2025-03-01 06:00;Window end=2025-03-31 06:00;Charge start={{a}};"
    f"Charge end={{d}};{E}",
    f"Reservation start={{early}};{T};Idle start={{full}};{E}",
    "Start Date={a:%Y-%m-%d};Time={a:%H:%M};End Date={d:%Y-%m-%d};Time={d:%H:%M};kWh={e}",
    "Start={a};End time={d:%H:%M};kWh={e}",
    "Dato={a:%d.%m.%Y};Start={a:%H.%M};Slut={d:%H.%M};kWh={e}",
    "Démarrée le={a};Terminée le={d};Conso={e}",
    "Iniziata il={a};Conclusa il={d};Energia prelevata={e}",
    "t_arr={a};t_dep={d};e_kwh={e}",
    "node.start.$date={a};node.end.$date={d};node.energy.$numberDouble={e}",
    # Energy among its decoys.
    f"{T};Amount={{cost}};Amount (kWh)={{e}};Rate (kWh)=0.29",
    f"{T};kWh=64;Energy delivered={{e}}",
    f"{T};kWh HP={{part}};kWh HC={{rest}};kWh={{e}}",
    f"{T};P1 kWh={{part}};P2 kWh={{rest}};Energía facturable={{e}}",
    f"{T};Szczyt kWh={{part}};Poza kWh={{rest}};Razem kWh={{e}}",
    f"{T};Solar kWh={{part}};Energy={{e}}",
    f"{T};Energy 1={{part}};Energy 2={{rest}};Energy 3={{e}}",
    f"{T};g/kWh={{co2}};ct/kWh=29;£/kWh=0.29;zł/kWh=1.2;kWh/100km=17.5;Verbrauch={{e}}",
    f"{T};Carbon intensity (gCO2eq/kWh)={{co2}};Cena za kWh=0.29;Energy={{e}}",
    f"{T};CO₂ kWh={{co2}};Energy={{e}}",
    f"{T};Total kWh={{so_far}};Session energy={{e}}",
    f"{T};kWh={{after}};Consumo={{e}}",
    f"{T};Lifetime energy (kWh)={{after}};Battery (kWh)=64;Added={{e}}",
    f"{T};Energy={{cost}};kWh={{e}}",
    f"{T};Energy (Wh)={{wh}};{E}",
    f"{T};Meter value (kWh)={{e}}",
    f"{T};Peak-time energy (kWh)={{part}};Charged={{e}}",
    # Readings.
    f"{T};Zählerstand Anfang={{before}};Zählerstand Ende={{after}}",
    f"{T};Lectura inicial (kWh)={{before}};Lectura final (kWh)={{after}}",
    f"{T};Index début (Wh)={{before_wh}};Index fin (Wh)={{after_wh}}",
    f"{T};Beginstand={{before}};Eindstand={{after}};Start SoC=10;End SoC={{soc}}",
    f"{T};start_value={{before_wh}};stop_value={{after_wh}}",
    f"{T};Start kWh={{before}};End kWh={{after}};Off-peak kWh={{part}}",
    f"{T};Initial reading={{before}};Meter reading={{after}}",
    f"{T};Zähler von={{before}};Zähler bis={{after}}",
    f"{T};Previous reading={{before}};Current reading={{after}};Current (A)=16",
    # Durations.
    "Start={unix}000000;Duration={hms};kWh={e}",
    "Start={a:%d/%m/%Y (%H:%M)};End={d:%d/%m/%Y %H h %M min};kWh={e}",
    "Start={a:'%Y-%m-%d %H:%M};End={d:%Y-%m-%d %H:%M:%S:000};kWh={e}",
    "Inicio={a};Duración={words};Energía={e}",
    "Start={a};Duration (min)={min};kWh={e}",
    "Start={a};duration_s={s};kWh={e}",
    "Start={a};Duration={s};kWh={e}",
    "Start={a};Dauer [h]={h};kWh={e}",
    "Start={a};Hours={h};kWh={e}",
    "Start={a};ConnectedTime={h};ChargeTime=1.5;kWh={e};Power=7.4",
    "Start={a};Charging time (min)={busy};Total duration={hms};kWh={e}",
    "Start={a};Charging minutes={busy};Idle minutes={idle};kWh={e}",
    "Start={a};Ladeende={full};Standzeit={hms};kWh={e}",
    "Start={a};Laadtijd=01:00;Tijd aangesloten={hms};kWh={e}",
    "End={d};Duration={hms};kWh={e}",
    f"{DAY};Time={{a:%H:%M}};Duration={{hms}};{E}",
    f"{DAY};Start time={{a:%H:%M}};Connected time={{hms}};{E}",
    f"{DAY};Plug-in time={{hms}};Start={{a:%H:%M}};End={{d:%H:%M}};{E}",
    f"{DAY};Start={{a:%H:%M}};End={{d:%H:%M}};Time plugged in={{words}};{E}",
    f"{DAY};Connection time={{a:%H:%M}};Disconnection time={{d:%H:%M}};{E}",
    f"Fecha={{a:%d/%m/%Y}};Hora de conexión={{a:%H:%M}};Hora fin={{d:%H:%M}};{E}",
    # Zones.
    f"Start={{au}};End={{du}};Zona horaria=UTC;{E}",
    f"Start={{au}};TZ=GMT;End={{d}};TZ=CET;{E}",
    f"Start={{au}};End={{du}};UTC offset=+00:00;{E}",
    f"{T};Offset (min)=60;{E}",
    f"{T};utc_offset=1;{E}",
    f"{T};Zeitzone=(UTC+01:00) Brussels, Copenhagen, Madrid, Paris;{E}",
    f"{T};Zone=North;{E}",
    f"{T};Zone=3;Tariff zone=UTC;{E}",
    f"Start (Europe/Lisbon)={{au}};End (Europe/Lisbon)={{du}};{E}",
    f"Inicio (WET)={{au}};Fin (CET)={{d}};{E}",
    f"Start={{a}};Start (UTC)={{au}};End={{d}};End (UTC)={{du}};{E}",
    f"Start={{au}};End={{du}};Horario=UTC;Tariff zone=Europe/Oslo;{E}",
    f"Start (Lisbon time)={{au}};End (hora canaria)={{du}};{E}",
    f"Start (Z)={{au}};End Zulu={{du}};{E}",
    # No power of a charger.
    f"{T};{E};Depot power (kW)=30;Connection capacity (kW)=30",
    f"{T};{E};Potencia contratada (kW)=150",
    f"{T};Power consumed={{e}}",
]
READ_AT_11_KW = [
    f"{T};{E};Puissance souscrite (kW)=150;Puissance borne=11",
    f"{T};{E};Max site power (kW)=150;Power=11",
    f"{T};{E};Netzanschlussleistung=150;Ladeleistung (W)=11000",
    f"{T};{E};Moc umowna kW=150;Charger kW=11",
    f"{T};{E};Vehicle max power=150;Charger power=11",
    f"{T};{E};Avg kW={{mean}};Peak kW=11;Min kW=1",
    f"{T};{E};Max power (kW)=150;Connector power (kW)=11",
    f"{T};{E};Grid limit kW=43;Vermogen laadpunt=11",
    f"{T};{E};Max charge rate (kW)=11;Rate=0.29",
    f"{T};{E};Charger capacity (kW)=11;Battery capacity=64",
    f"{T};{E};Charger type=11 kW",
]
REFUSED = {
    f"{T};Peak kWh={{part}};Off-peak kWh={{rest}}": "'Peak kWh' or 'Off-peak kWh'.*Join parts",
    f"{T};Solar kWh={{part}}": "only a part",
    f"{T};Energy delivered={{e}};Energy consumed={{part}}": "could be the energy.*--energy-column",
    f"{T};Meter (kWh)={{after}}": "is a meter reading",
    f"{T};Energy (kWh)={{after}}": "is a meter reading",
    f"{T};Meter stop={{after_wh}}": "lone meter reading",
    f"{T};€/kWh=0.29": "which column holds the energy",
    f"{T};Cena kWh=0.29": "too small",
    f"{T};Sazba kWh=7.5": "the same in every session",
    f"Start={{a}};End={{full}};Parking end={{d}};{E}": "could be the departure",
    f"Kezdet={{a}};Vége={{d}};Elszámolva={{late}};{E}": "which column holds the arrival",
    f"{T};Energy (kWh)={{wh}}": "--energy-unit",
    f"{T};Energy (Wh)={{e}}": "--energy-unit",
    f"{T};{E};Moc umowna kW=150": "may not be the charger's.*--power-column",
    f"{T};{E};Power A=22;Power B=11": "'Power A' or 'Power B'.*--power-column",
    f"Start A={{a}};Start B={{early}};End={{d}};{E}": "could be the arrival.*--arrival-column",
    f"Start={{a}};Duration={{min}};{E}": "minutes or seconds.*--duration-unit",
    f"{DAY};Connected time={{hms}};End={{d:%H:%M}};{E}": "time of day or a duration",
    f"{T};Timezone=Mars;{E}": "row 2, column 'Timezone'.*--timezone",
    f"{T};timezoneOffset=-60;{E}": "JavaScript",
}


def table(from_log, layout, **options):
    return requirements_csv(from_log(export(layout), **options).requirements)


@pytest.mark.parametrize("layout", READ + READ_AT_11_KW)
def test_an_export_gives_the_true_table(from_log, layout):
    true = table(from_log, f"{T};{E}", power_kw=11 if layout in READ_AT_11_KW else 7.4)
    assert table(from_log, layout) == true


@pytest.mark.parametrize("layout", REFUSED)
def test_an_export_with_two_readings_or_none_is_refused(from_log, layout):
    with pytest.raises(InputError, match=REFUSED[layout]):
        table(from_log, layout)


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        (f"{T};Peak={{part}};Off-peak={{rest}}", {"energy_column": "peak + off-peak"}),
        (f"{T};M-1={{before_wh}};M-2={{after_wh}}", {"energy_column": "M-2-M-1"}),
        (f"{T};Energy (kWh)={{wh}}", {"energy_unit": "Wh"}),
        ("Start={a};X={min};kWh={e}", {"duration_column": "x", "duration_unit": "minutes"}),
        ("Start={a};End={full};X={hms};kWh={e}", {"duration_column": "x"}),
        ("Start={a:%d-%m-%y %H:%M};End={d:%d-%m-%y %H:%M};kWh={e}", {"date_order": "day-first"}),
    ],
)
def test_the_flag_that_is_asked_for_settles_it(from_log, layout, options):
    assert table(from_log, layout, **options) == table(from_log, f"{T};{E}")


def test_the_columns_and_the_total_energy_are_always_told(from_log):
    notes = from_log(
        export("Start={a};Dauer={s};M vor={before};M nach={after}"), energy_column="M nach-M vor"
    ).notes
    assert notes[0] == (
        "Columns: arrival 'Start', duration 'Dauer' in seconds, energy 'M nach-M vor' in kWh"
    )
    assert notes[-1].startswith("Energy: 72.7 kWh")


def test_a_small_running_total_gets_a_warning(from_log):
    assert "rises from each session" in from_log(export(f"{T};Total kWh={{so_far}}")).warnings[0]


@pytest.mark.parametrize(
    ("above", "layout", "warning"),
    [
        ("", f"Vége={{d}};Kezdet={{a}};{E}", "'Kezdet' for the arrival"),
        ("", f"{T};Energía P1={{e}}", "'Energía P1' for the energy"),
        ("", f"{T};{E};Moc kW=7.4", "'Moc kW' for the power"),
        ("", f"Start={{a}};Charge end={{d}};Idle minutes=20;{E}", "'Idle minutes' is not added"),
        ("All times in UTC\n", f"{T};{E}", "mentions 'UTC'.*--timezone"),
    ],
)
def test_a_choice_that_nothing_proves_is_named_in_a_warning(from_log, above, layout, warning):
    fleet = from_log(above + export(layout))
    assert requirements_csv(fleet.requirements) == table(from_log, f"{T};{E}")
    assert re.search(warning, fleet.warnings[0])


def test_a_second_sheet_of_sessions_is_named_in_a_warning(from_log):
    rows = [line.split(";") for line in export(f"{T};{E}").splitlines()]
    fleet = from_log(workbook(March=rows, Notes=[["Start", "here"]], April=rows))
    assert "ignored the sheet 'April'." in fleet.warnings[0]


def test_a_duration_shows_that_a_stay_with_one_date_lasts_days(from_log):
    stays = [(datetime(2025, 3, 14, 18), 50 * 60, 9), (datetime(2025, 3, 14, 19), 60, 5)]
    layouts = (f"{DAY};From={{a:%H:%M}};To={{d:%H:%M}};Duration={{hms}};{E}", f"{T};{E}")
    found, true = (from_log(export(layout, stays), hours=72).requirements for layout in layouts)
    assert requirements_csv(found) == requirements_csv(true)


def test_a_duration_is_elapsed_time_over_a_clock_change(from_log):
    fleet = from_log("start,duration,kwh\n2025-03-30 01:00,2:00,1", "2025-03-30", 5, power_kw=1)
    assert fleet.requirements.limit_mwh.tolist() == [0, 0.001, 0.001, 0, 0]


ENDS = [
    ("Start", "End"), ("Plug in", "Plug out"), ("Fecha inicio", "Fecha fin"), ("Desde", "Hasta"),
    ("Début", "Fin"), ("Beginn", "Ende"), ("Starttijd", "Eindtijd"), ("Inizio", "Fine"),
    ("connectionTime", "disconnectTime"), ("Chegada", "Saída"), ("created", "ended"),
]  # fmt: skip
SPELLINGS = [
    "%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H.%M", "%Y%m%dT%H%M%S",
    "%B %d, %Y at %I:%M %p", "%H:%M %d-%m-%Y", "%d/%m/%Y %Hh%M", "%a %b %d %H:%M:%S %Y",
]  # fmt: skip
LENGTHS = [
    "Duration={hms}",
    "Duración (min)={min}",
    "Dauer={words}",
    "duration_s={s}",
    "Duur={min}",
]
ENERGIES = [
    "kWh={e}", "Energía={e}", "Verbrauch (Wh)={wh}", "Total kWh={e}", "Usage={e} kWh",
    "Zużycie kWh={e}", "meterStart={before_wh};meterStop={after_wh}",
    "Lettura iniziale={before};Lettura finale={after}",
]  # fmt: skip
POWERS = ["Power=11", "Potencia del cargador (kW)=11", "Max. Leistung (W)=11000", "Moc kW=11"]
DECOYS = [
    "€/kWh=0.29", "Cena kWh=0.29", "CO2/kWh={co2}", "Emisje kWh={co2}", "Energy cost={cost}",
    "Peak kWh={part};Off-peak kWh={rest}", "Solar kWh={part}", "Szczyt kWh={part}",
    "Meter (kWh)={after}", "Licznik kWh={after}", "Total energy (kWh)={so_far}", "Battery kWh=64",
    "Contracted power (kW)=150", "Moc umowna kW=150", "Average power={mean}", "Start SoC={soc}",
    "Connected time={hms}", "Charging time (min)={busy}", "Charge end={full}", "Updated={late}",
    "Reservation start={early}", "Requested kWh=40", "Session ID={n}", "Start hour={a:%H}",
]  # fmt: skip


def random_layout(draw):
    (start, end), spelling = draw.choice(ENDS), draw.choice(SPELLINGS)
    a, d, said, zone = draw.choice(
        [("a", "d", "", []), ("au", "du", " (UTC)", []), ("au", "du", "", ["Time zone=UTC"])]
    )
    ends = [f"{start}{said}={{{a}:{spelling}}}", f"{end}{said}={{{d}:{spelling}}}"]
    decoys = draw.sample(DECOYS, draw.randrange(7))
    if zone:
        decoys = [decoy.replace("{full}", "{full_utc}") for decoy in decoys]
    if draw.random() < 0.25:
        ends[1] = draw.choice(LENGTHS)
    columns = ";".join([*ends, *zone, draw.choice(ENERGIES), draw.choice(POWERS), *decoys])
    columns = draw.sample(columns.split(";"), columns.count(";") + 1)
    recase = draw.choice([str, str.upper, str.lower])
    return ";".join(recase(c.split("=")[0]) + "=" + c.split("=")[1] for c in columns)


def random_sessions(draw):
    starts = sorted(draw.sample(range(0, 600, 5), draw.randrange(4, 12)))
    stays = [draw.randrange(180, 800) for _ in starts]
    first = datetime(2025, 3, 14, 12, 5)
    return [
        (first + timedelta(minutes=start), stay, round(draw.uniform(3, min(stay / 6, 60)), 1))
        for start, stay in zip(starts, stays, strict=True)
    ]


def outcome(from_log, seed):
    draw = random.Random(seed)
    sessions, layout = random_sessions(draw), random_layout(draw)
    text = export(layout, sessions)
    if draw.random() < 0.3:
        columns = dict(column.split("=") for column in layout.split(";"))
        records = [{k: v.format(**row) for k, v in columns.items()} for row in facts(sessions)]
        text = json.dumps({"status": 1, "result": {"page": 1, "list": records}})
    true = from_log(export(f"{T};{E};Power=11", sessions)).requirements
    try:
        found = from_log(text)
    except InputError as error:
        return "refused" if "-column" in str(error) or "-unit" in str(error) else f"{error}"
    same = requirements_csv(found.requirements) == requirements_csv(true)
    return "same" if same else f"{layout}: {found.notes[0]}"


def test_one_true_log_in_random_layouts_gives_one_table_or_asks_for_a_flag(from_log):
    outcomes = [outcome(from_log, seed) for seed in range(200)]
    assert set(outcomes) <= {"same", "refused"}
    assert outcomes.count("same") > 160
