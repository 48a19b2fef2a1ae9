"""The table of protocols and versions decides everything, and refuses what it does not hold."""

import json
from dataclasses import astuple, replace
from typing import get_args

import pytest

from benchmarks.processes import ROOT
from gridpact import InputError, audit_archive, run_scenario
from gridpact.chain.compiled import artifact
from gridpact.chain.contract import Contract
from gridpact.chain.follower import follow
from gridpact.protocol.names import CONTRACT_VERSION, Protocol
from gridpact.protocol.sharing import SharingModel
from gridpact.protocol.versions import SPECS, find_spec, v2
from gridpact.scenario.load import EXAMPLE, load_scenario
from gridpact.simulation.run import run
from tests.pacts import Deployed, declared

UNKNOWN_VERSION = CONTRACT_VERSION + 1


def test_the_names_on_offer_are_those_of_the_table():
    assert {protocol for protocol, _ in SPECS} == set(get_args(Protocol))
    assert max(version for _, version in SPECS) == CONTRACT_VERSION
    assert all((protocol, CONTRACT_VERSION) in SPECS for protocol in get_args(Protocol))


def test_the_table_names_every_artifact_and_no_other():
    named = {name for spec in SPECS.values() for name in astuple(spec.artifacts)}
    assert named == {path.stem for path in (ROOT / "offchain/gridpact/chain/artifacts").iterdir()}


@pytest.mark.parametrize("spec", SPECS.values(), ids=map(str, SPECS))
def test_each_view_has_a_typed_method_and_each_proof_a_challenge(spec):
    functions = [e for e in artifact(spec.artifacts.pact).abi if e["type"] == "function"]
    views = {e["name"] for e in functions if e["stateMutability"] == "view"}
    methods = {
        "basis": "history_hash",
        "options": "terms",
        "overview": "state",
        "isValid": "is_valid",
    }
    assert {methods.get(view, view) for view in views} <= set(vars(Contract))
    challenges = {e["name"] for e in functions if e["name"].startswith("challenge")}
    challenges -= {"challengeWithKey"} if spec.model.sealed else set()
    assert challenges == {f"challenge{proof.capitalize()}" for proof in spec.proofs}


@pytest.mark.parametrize(
    ("protocol", "version", "words"),
    [
        ("gossip", CONTRACT_VERSION, "no protocol 'gossip'. Use consensus or sharing"),
        ("sharing", UNKNOWN_VERSION, f"no contract version {UNKNOWN_VERSION} of sharing. Use 1 or"),
        ("consensus", 0, "no contract version 0"),
        (["sharing"], [2], "no protocol"),
    ],
)
def test_an_unknown_pair_is_refused(protocol, version, words):
    with pytest.raises(InputError, match=words):
        run_scenario(protocol=protocol, contract_version=version, off_chain=True)
    with pytest.raises(InputError, match=words):
        declared(protocol, [5000], 2, version).terms()


def test_a_scenario_file_with_an_unknown_protocol_is_refused(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text('protocol = "gossip"\n[market]' + EXAMPLE.read_text().split("[market]")[1])
    with pytest.raises(InputError, match=r"protocol.*consensus.*sharing"):
        load_scenario(path)


def test_a_missing_pair_is_refused_though_its_protocol_and_its_version_exist(monkeypatch):
    pact = Deployed(declared("sharing", [5000], 2, version=2))
    monkeypatch.delitem(SPECS, ("sharing", 2))
    with pytest.raises(InputError, match=r"'sharing' in version 2. Upgrade gridpact"):
        follow(pact.connection, pact.address)
    with pytest.raises(InputError, match=r"'sharing' in version 2, .* Upgrade gridpact"):
        audit_archive(ROOT / "tests/released/2/sharing.json")
    with pytest.raises(InputError, match="no contract version 2 of sharing"):
        Deployed(declared("consensus", [5000], 2, version=2), protocol="sharing")


def test_an_archive_of_an_unknown_protocol_asks_for_an_upgrade(tmp_path):
    document = json.loads((ROOT / "tests/released/2/sharing.json").read_text())
    document["terms"]["protocol"] = "gossip"
    (path := tmp_path / "pact.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"'gossip' in version 2, .* Upgrade gridpact"):
        audit_archive(path)


def test_one_new_entry_runs_with_its_own_model_and_tuning(monkeypatch, tmp_path):
    class Model(SharingModel):
        pass

    def doubled(*terms):
        return 2 * v2.SHARING.tuning.rho(*terms)

    tuning = replace(v2.SHARING.tuning, rho=doubled)
    spec = replace(v2.SHARING, protocol="gossip", version=9, model=Model, tuning=tuning)
    monkeypatch.setitem(SPECS, ("gossip", 9), spec)
    ledger = run(load_scenario(protocol="gossip", version=9), off_chain=True).audit.ledger
    usual = load_scenario(protocol="sharing", version=2).terms()
    assert (ledger.status, type(ledger.epochs[0])) == ("converged", Model)
    assert ledger.terms.rho == pytest.approx(2 * usual.rho)
    run_scenario(protocol="gossip", contract_version=9, off_chain=True, out=tmp_path)
    assert audit_archive(tmp_path / "pact.json")["protocol"] == "gossip"


def test_a_version_is_deployed_from_its_own_artifacts(monkeypatch):
    missing = replace(find_spec("sharing", 2).artifacts, pact="sharing-9")
    monkeypatch.setitem(SPECS, ("sharing", 9), replace(v2.SHARING, version=9, artifacts=missing))
    with pytest.raises(FileNotFoundError, match="sharing-9"):
        Deployed(declared("sharing", [5000], 2, version=9))
