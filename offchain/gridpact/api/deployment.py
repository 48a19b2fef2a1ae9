"""From a scenario to a pact on a chain, and back to a plain web3 contract."""

import logging
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

from gridpact.api.running import open_scenario
from gridpact.audit.secrecy import auditor_warnings
from gridpact.chain.connection import Connection, Rpc
from gridpact.chain.contract import Web3Contract
from gridpact.chain.deployer import deploy
from gridpact.chain.encoding import encode_options, encode_terms
from gridpact.chain.follower import follow
from gridpact.chain.keys import Signer, address_of, as_signer, dev_signers, require_test_chain
from gridpact.chain.pact_keys import account_secret
from gridpact.errors import InputError
from gridpact.protocol.masks import public_key
from gridpact.protocol.names import Protocol
from gridpact.protocol.terms import Terms
from gridpact.protocol.versions import spec_of
from gridpact.scenario.closing import closing_time, timing_warnings
from gridpact.scenario.daily import rounded
from gridpact.scenario.load import LoadedScenario

if TYPE_CHECKING:
    from gridpact.api.scenario import Scenario


def deploy_pact(
    rpc: Rpc,
    scenario: "Scenario | str | PathLike[str] | None" = None,
    *,
    account: Signer,
    protocol: Protocol | None = None,
    contract_version: int | None = None,
) -> dict[str, Any]:
    """Deploy a scenario's pact, and return its `address` and the hash of its `transaction`.

    Args:
        rpc: A `Web3` or a node's URL.
        scenario: A `Scenario` or a scenario file. By default, the bundled example.
        account: A `LocalAccount`, or an address that the node has unlocked.
        protocol: In place of the scenario's.
        contract_version: In place of the latest.
    """
    signer, loaded = as_signer(account), open_scenario(scenario, protocol, contract_version)
    for line in loaded.warnings:
        logging.getLogger("gridpact").warning("%s", line)
    connection = Connection(rpc)
    check_deployer(loaded, signer)
    return deploy_terms(connection, signer, terms_on(connection, loaded))


def pact_contract(rpc: Rpc, address: str) -> Web3Contract:
    """A plain web3 contract, with the ABI of that pact's protocol and version.

    Args:
        rpc: A `Web3` or a node's URL.
        address: The pact's contract.
    """
    return follow(rpc, address).contract.plain()


def deploy_terms(
    connection: Connection, signer: Signer, terms: Terms, tag: bytes | None = None
) -> dict[str, Any]:
    contract, transaction = deploy(connection, signer, terms, tag)
    return {"address": contract.address, "transaction": transaction}


def check_deployer(scenario: LoadedScenario, signer: Signer) -> None:
    if (agreed := scenario.pact.deployer) not in (None, address_of(signer)):
        raise InputError(
            f"{scenario.source}: the deployer is {agreed}, so the members would ignore a pact "
            f"from {address_of(signer)}. Use the deployer's key."
        )


def terms_on(connection: Connection, scenario: LoadedScenario, daily: bool = False) -> Terms:
    """The terms to deploy now. `daily` ones come out the same for every party."""
    addresses, now = addresses_on(connection, scenario), connection.now()
    terms = scenario.terms(addresses, now, auditor_key_on(connection, scenario))
    closing = closing_time(scenario, now, daily)
    for line in (*timing_warnings(scenario, closing, now), *auditor_warnings(terms)):
        logging.getLogger("gridpact").warning("%s", line)
    terms = replace(terms, rules=replace(terms.rules, closing_time=closing))
    return rounded(terms) if daily else terms


def addresses_on(connection: Connection, scenario: LoadedScenario) -> list[str]:
    numbers = []
    for party in scenario.parties:
        place = f"{scenario.source}, member {party.name!r}"
        if party.dev_account is not None:
            require_test_chain(connection, f"{place}, dev_account", "Give its address.")
            numbers.append(party.dev_account)
        elif not party.address:
            raise InputError(f"{place}: has no account. Add its address, or a dev_account.")
    own = dict(zip(numbers, dev_signers(connection, numbers) if numbers else (), strict=True))
    return [p.address or address_of(own[p.dev_account or 0]) for p in scenario.parties]


def auditor_key_on(connection: Connection, scenario: LoadedScenario) -> bytes | None:
    """The key of a test auditor. Each kind of test chain has accounts of its own."""
    if not scenario.auditor or (number := scenario.auditor.dev_account) is None:
        return None
    require_test_chain(
        connection, f"{scenario.source}, auditor, dev_account", "Give its public_key."
    )
    return public_key(account_secret(connection, dev_signers(connection, [number])[0]))


def construction(terms: Terms) -> dict[str, Any]:
    """What another tool needs to deploy these terms."""

    def plain(value: object) -> object:
        if isinstance(value, tuple | list):
            return [plain(part) for part in value]
        return f"0x{value.hex()}" if isinstance(value, bytes) else value

    return {
        "contract": spec_of(terms).contract_name,
        "terms": plain(encode_terms(terms)),
        "options": plain(encode_options(terms)),
    }
