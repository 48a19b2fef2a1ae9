"""From a scenario to a pact on a chain, and back to a plain web3 contract."""

import logging
from os import PathLike
from typing import TYPE_CHECKING, Any

from gridpact.api.running import open_scenario
from gridpact.chain.connection import Connection, Rpc
from gridpact.chain.contract import Web3Contract
from gridpact.chain.deployer import deploy
from gridpact.chain.encoding import encode_terms
from gridpact.chain.follower import follow
from gridpact.chain.keys import Signer, address_of, as_signer, dev_signers, require_test_chain
from gridpact.errors import InputError
from gridpact.protocol.names import Protocol
from gridpact.protocol.terms import Terms
from gridpact.protocol.versions import spec_of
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
    """Deploy a scenario's pact, by default the bundled example's, as `gridpact deploy` does."""
    signer, loaded = as_signer(account), open_scenario(scenario, protocol, contract_version)
    for line in loaded.warnings:
        logging.getLogger("gridpact").warning("%s", line)
    connection = Connection(rpc)
    return deploy_terms(connection, signer, terms_on(connection, loaded))


def pact_contract(rpc: Rpc, address: str) -> Web3Contract:
    """A plain web3 contract, with the ABI of that pact's protocol and version."""
    return follow(rpc, address).contract.plain()


def deploy_terms(connection: Connection, signer: Signer, terms: Terms) -> dict[str, Any]:
    contract, transaction = deploy(connection, signer, terms)
    return {"address": contract.address, "transaction": transaction}


def terms_on(connection: Connection, scenario: LoadedScenario) -> Terms:
    numbers = []
    for party in scenario.parties:
        place = f"{scenario.source}, member {party.name!r}"
        if party.dev_account is not None:
            require_test_chain(connection, f"{place}, dev_account", "Give its address.")
            numbers.append(party.dev_account)
        elif not party.address:
            raise InputError(f"{place}: has no account. Add its address, or a dev_account.")
    own = dict(zip(numbers, dev_signers(connection, numbers) if numbers else (), strict=True))
    addresses = [p.address or address_of(own[p.dev_account or 0]) for p in scenario.parties]
    return scenario.terms(addresses, connection.now())


def construction(terms: Terms) -> dict[str, Any]:
    """What another tool needs to deploy these terms."""

    def plain(value: object) -> object:
        if isinstance(value, tuple | list):
            return [plain(part) for part in value]
        return f"0x{value.hex()}" if isinstance(value, bytes) else value

    return {"contract": spec_of(terms).contract_name, "terms": plain(encode_terms(terms))}
