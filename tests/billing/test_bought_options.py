"""`--bought-as`: tables of what was bought that are not in the form of schedules.csv."""

import json

import pandas as pd
import pytest

from benchmarks.nights import scenario
from gridpact.report import folder
from gridpact.simulation.run import run

HOUR = pd.Timedelta(hours=1)


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    out = tmp_path_factory.mktemp("day")
    folder.write_run(out, run(scenario("sharing", (150_000, 40_000)), off_chain=True))
    return out


def by_row(plan):
    rows = (1000 * plan).reset_index().melt("start", var_name="fleet", value_name="energy (kWh)")
    return (
        rows.assign(fleet=rows.fleet.str.upper()).sample(frac=1, random_state=0).set_index("start")
    )


@pytest.mark.parametrize(
    ("save", "pairs", "named"),
    [
        (by_row, ["member_column=fleet", "column=energy"], "--bought-as member_column="),
        (
            lambda plan: plan.set_axis((plan.index + HOUR).rename("time")),
            ["timestamps=end"],
            "--bought-as timestamps=end",
        ),
        (lambda plan: plan.tz_convert(None), ["times-in=UTC"], "--bought-as times_in="),
        (
            lambda plan: pd.concat([plan.assign(kind="a"), (2 * plan).assign(kind="b")]),
            ["where=kind!=b"],
            "--bought-as where=COLUMN=VALUE",
        ),
        (lambda plan: 1000 * plan, ["unit=kwh"], "strayed"),
    ],
)
@pytest.mark.parametrize("copies", [1, 2])
def test_the_options_give_the_statement_of_the_plain_table(
    cli, day, tmp_path, save, pairs, named, copies
):
    plan = pd.read_csv(day / "schedules.csv", index_col="start", parse_dates=True)
    save(plan).to_csv(tmp_path / "b.csv")
    tables = ["--bought", tmp_path / "b.csv"] * copies
    refused = cli("statement", day, *tables)
    assert refused.returncode and named in refused.stderr + refused.stdout
    done = cli("statement", day, *tables, *(f"--bought-as={pair}" for pair in pairs), "--json")
    plain = cli("statement", day, "--bought", day / "schedules.csv", "--json")
    assert json.loads(done.stdout) == json.loads(plain.stdout)


@pytest.mark.parametrize(
    ("pairs", "problem"),
    [
        (["timestamp=end"], "Did you mean 'timestamps'?"),
        (["end"], "as KEY=VALUE"),
        (["unit=kW", "unit=MW"], "give each key one value"),
        (["member_column=start"], "together"),
    ],
)
def test_a_faulty_pair_is_refused(cli, day, pairs, problem):
    flags = (f"--bought-as={pair}" for pair in pairs)
    done = cli("statement", day, "--bought", day / "schedules.csv", *flags)
    assert done.returncode == 2 and problem in done.stderr
