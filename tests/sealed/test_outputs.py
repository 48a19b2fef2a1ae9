"""What each reader of a sealed pact is shown, and a search of all that is public."""

import json
import logging
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from benchmarks.nights import scenario
from gridpact.api.auditing import audit_chain, audit_file
from gridpact.audit.archive import archive_text, open_archive
from gridpact.billing.comparisons import compare
from gridpact.billing.statement import delivered_statement, member_line
from gridpact.explorer.site import create_site
from gridpact.explorer.source import Archives
from gridpact.report.folder import write_audit, write_member, write_run
from gridpact.report.words import amount
from gridpact.simulation.pool import Pool
from gridpact.simulation.run import run
from gridpact.studies import privacy
from tests.explorer.test_archives import crawl
from tests.sealed.parties import Sealed


def planned(protocol, night=3):
    return scenario(protocol, [151_000, 223_000, 407_000], night, round_limit=2)


@pytest.fixture(scope="module")
def day(url, tmp_path_factory):
    """Real clients run a sealed pact. `twin` is the same pact in the open."""
    folder, fleets = tmp_path_factory.mktemp("sealed"), planned("sealed").fleets
    twin = run(planned("sharing"), rpc=url)
    write_run(folder / "twin", twin)
    pact = Sealed(url, planned=planned("sealed"))
    logger, handler = logging.getLogger("gridpact"), logging.FileHandler(folder / "log.txt")
    level = logger.level
    logger.addHandler(handler), logger.setLevel(logging.DEBUG)
    clients = [pact.client(n, folder / "twin" / "fleets" / f"m{n}.csv") for n in range(3)]
    pact.play([*clients, pact.watcher()])
    clients[0].run(folder / "m0")
    logger.removeHandler(handler), logger.setLevel(level), handler.close()
    archive = folder / "m0" / "pact.json"
    return SimpleNamespace(**locals())


def private(day, member):
    """A member's needs and proposals, in every form that a file or the chain could hold them."""
    ledger = day.twin.audit.ledger
    totals = {wh for r in ledger.epochs[0].rounds for wh in r.result.load.total.tolist()}
    plans = [model.own(made) for model, made in ledger.latest(member)]
    values = {wh for plan in plans for wh in [*plan.tolist(), int(plan.sum())] if wh > 10**6}
    forms = [rf"{wh}|{wh / 1e6:.6f}|{wh / 1e6:,.3f}" for wh in values - totals]
    forms.append(re.escape(amount(plans[0].sum() / 1e6)))
    words = "|".join(f"{wh:016x}" for wh in values - totals)
    return re.compile(rf"(?<![\w.,])({'|'.join(forms)})(?!\w|[.,]\d)|{words}")


def secrets(day):
    numbers = [*map(day.pact.secret, range(3)), *(int.from_bytes(a.key) for a in day.pact.accounts)]
    return re.compile("|".join(f"{number}|{number:x}" for number in numbers))


def texts(folder):
    """Without the charts' coordinates."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return re.sub(r' (d|points|x|y)="[^"]*"', "", "\n".join(path.read_text() for path in files))


def public(day, cli, address, folder):
    found, w3 = audit_chain(day.url, address, scan=True), day.pact.connection.w3
    write_audit(folder, found)
    sent = [w3.eth.get_transaction(call.hash)["input"] for call in found.trail.calls]
    logged = [log["data"] for log in w3.eth.get_logs({"address": address, "fromBlock": 0})]
    pages = crawl(create_site(Archives([folder / "pact.json"])).test_client())
    where = "--rpc", day.url, "--address", address
    commands = [("status", *where), ("audit", *where), ("history", *where), ("statement", folder)]
    printed = [cli(*command, *flag) for command in commands for flag in ([], ["--json"])]
    assert [done.returncode for done in printed] == [0] * len(printed)
    return {
        "chain": "".join(data.hex() for data in (*sent, *logged)),
        "archive": archive_text(found),
        "report": (folder / "report.html").read_text(),
        "tables": texts(folder),
        "explorer": "".join(page.text for page in pages.values()),
        "commands": "".join(done.stdout + done.stderr for done in printed),
    }


def test_nothing_public_holds_what_the_same_search_finds_in_an_open_pact(day, cli, tmp_path):
    open_ = public(day, cli, day.twin.audit.trail.address, tmp_path / "open")
    sealed = public(day, cli, day.pact.address, tmp_path / "sealed")
    for place, text in (sealed | {"log": (day.folder / "log.txt").read_text()}).items():
        assert not secrets(day).search(text), place
        for member in range(3):
            assert not private(day, member).search(text), place
            assert place == "log" or private(day, member).search(open_[place]), place
    for place in ("report", "explorer"):
        assert "3 sealed members together" in sealed[place]
    total = pd.read_csv(tmp_path / "sealed" / "total.csv").total_mwh
    assert np.allclose(total, day.twin.schedules_mwh.sum(axis=0), rtol=0, atol=1e-9)


def test_a_member_gets_its_own_figures_as_in_an_open_pact_and_no_others(day, tmp_path):
    ours, ledger, plan = day.clients[0].result(), day.twin.audit.ledger, day.twin.schedules_mwh[0]
    line, compared = member_line(ledger, 0, day.fleets[0], plan), compare(ledger, 0, day.fleets[0])
    assert ours["schedule_mwh"] == pytest.approx(plan, abs=1e-9)
    assert ours["transfer_eur"] == pytest.approx(line.transfer_eur, abs=1e-5)
    assert ours["alone_eur"] == pytest.approx(line.alone_eur)
    assert ours["on_arrival_eur"] == pytest.approx(compared.on_arrival_eur)
    assert ours["no_pact_eur"] == pytest.approx(compared.no_pact_eur, rel=0.02)
    write_member(tmp_path, day.twin.audit, 0, day.fleets[0], plan, planned("sharing").bids)
    assert texts(tmp_path / "bids") == texts(day.folder / "m0" / "bids")
    written = texts(day.folder / "m0")
    assert [bool(private(day, member).search(written)) for member in range(3)] == [1, 0, 0]
    assert not private(day, 0).search(day.archive.read_text())
    assert not secrets(day).search(written)


@pytest.mark.parametrize("source", ["archive", "chain", "environment"])
def test_the_auditors_key_opens_every_proposal_and_writes_no_secret(
    day, cli, tmp_path, source, monkeypatch
):
    flags = (day.archive, "--dev-account", 3, *["--rpc", day.url] * (source == "chain"))
    if source == "environment":
        monkeypatch.setenv("GRIDPACT_PRIVATE_KEY", day.pact.accounts[3].key.hex())
        flags = (day.archive,)
    done = cli("audit", *flags, "--out", tmp_path)
    assert "No cheating in 6 proposals" in done.stdout
    assert "This is not public" in (tmp_path / "report.html").read_text()
    opened, true = (folder / "schedules.csv" for folder in (tmp_path, day.folder / "twin"))
    assert opened.read_text() == true.read_text()
    assert not secrets(day).search(texts(tmp_path) + done.stdout + done.stderr)
    assert audit_file(tmp_path).ledger.sealed_members == [0, 1, 2]


@pytest.mark.parametrize("chain", [False, True])
def test_an_audit_with_another_key_says_that_it_opens_nothing(day, cli, chain):
    done = cli("audit", day.archive, "--dev-account", 1, *["--rpc", day.url] * chain)
    assert "cannot open the proposals" in done.stderr
    assert "6 of the 6 proposals cannot be read" in done.stdout


def test_a_statement_shows_what_its_key_opens(day, cli, tmp_path):
    starts = [start.isoformat() for start in day.pact.terms.horizon.starts]
    pd.DataFrame({"start": starts, "price": range(40, 64)}).to_csv(tmp_path / "p.csv", index=False)

    def statement(archive, *flags):
        return json.loads(cli("statement", archive, *flags, "--json").stdout)

    for flags in ((), ("--prices", tmp_path / "p.csv")):
        true = statement(day.folder / "twin", *flags)
        opened, own, none, stranger = (
            statement(day.archive, *flags, *key)
            for key in (["--dev-account", 3], ["--dev-account", 1], [], ["--dev-account", 9])
        )
        assert (opened["members"], opened["payments"]) == (true["members"], true["payments"])
        assert own["members"][1] == pytest.approx(true["members"][1], abs=1e-5)
        assert (own["sealed"], own["payments"]) == (["m0", "m2"], [])
        assert {(m["bill_eur"], m["transfer_eur"]) for m in none["members"]} == {(None, None)}
        assert none["tariff_eur_mwh"] == true["tariff_eur_mwh"]
        assert "opens no bill" in str(stranger["warnings"])
    done = cli("statement", day.archive, "--out", tmp_path)
    assert "m1 (sealed)" in done.stdout and "Nobody owes" not in done.stdout + texts(tmp_path)
    bought = "--bought", day.folder / "twin" / "schedules.csv"
    assert "auditor's key" in cli("statement", day.archive, *bought, "--dev-account", 1).stderr
    assert statement(day.archive, *bought, "--dev-account", 3)["sealed"] == []


def test_a_week_has_no_total_for_a_member_with_a_sealed_day(day, cli, tmp_path):
    write_run(tmp_path, run(planned("sharing", 4), off_chain=True))
    own, true = (
        json.loads(cli("statement", first, tmp_path, "--dev-account", 1, "--json").stdout)[
            "members"
        ]
        for first in (day.archive, day.folder / "twin")
    )
    assert own[1] == pytest.approx(true[1], abs=1e-5)
    assert own[0]["bill_eur"] is own[2]["transfer_eur"] is None


def test_under_a_grid_limit_a_member_alone_finds_the_bill_that_the_auditor_finds(tmp_path):
    limited = replace(scenario("sealed", [2000, 3000, 5000]), limit_wh=np.full(24, 13 * 10**6))
    done = run(limited, off_chain=True)
    found, price = open_archive(archive_text(done.audit), "it"), np.arange(24.0)[:, None]
    write_audit(tmp_path, found)
    assert "It binds in" in (tmp_path / "report.html").read_text()
    found.ledger.keys.unlock(1, done.audit.ledger.keys.secret(1))
    own, true = (
        delivered_statement(ledger, None, 0, price).to_json()["members"]
        for ledger in (found.ledger, done.audit.ledger)
    )
    assert own[1] == pytest.approx(true[1], abs=1e-5)
    assert own[1]["congestion_eur"] and own[0]["congestion_eur"] is None


def test_a_run_says_that_its_report_is_not_public_and_keeps_its_archive_sealed(day, tmp_path):
    write_run(tmp_path, run(planned("sealed"), off_chain=True))
    assert "are not public" in (tmp_path / "report.html").read_text()
    assert not any(private(day, m).search((tmp_path / "pact.json").read_text()) for m in range(3))


def test_the_study_finds_an_open_pact_transparent_and_a_sealed_one_not(monkeypatch):
    monkeypatch.setattr(privacy, "MEMBERS", (3,))
    found = privacy.study([planned("sealed").impact], 0, 3, Pool(1))
    open_, sealed, guess = found.tables[0].rows
    assert open_["need_error"] < 1e-8 and open_["schedule_error"] == 0
    assert sealed["schedule_error"] == pytest.approx(guess["schedule_error"])
    assert sealed["schedule_error"] > 0.02 and sealed["need_error"] > 0.01
