"""A pact among test accounts, on a chain in this process or on a local node."""

from eth_account import Account

from gridpact.chain.backend import ChainBackend
from gridpact.chain.connection import Connection, Rpc
from gridpact.chain.deployer import deploy
from gridpact.chain.follower import Follower
from gridpact.chain.keys import address_of, dev_signers, require_test_chain
from gridpact.chain.provider import manual_clock_chain
from gridpact.chain.sender import Call, transact
from gridpact.client.watchtower import OUTSIDER
from gridpact.errors import option
from gridpact.scenario.load import LoadedScenario

_GAS_FUNDS_WEI = 5 * 10**18


def deploy_test_pact(scenario: LoadedScenario, rpc: Rpc | None = None) -> ChainBackend:
    """Deploy the pact, and fund its members. Account 0 pays."""
    numbers, skip_to = [0, *scenario.dev_accounts], None
    if rpc is None:
        rpc, skip_to = manual_clock_chain(max(numbers) + 1)
    connection = Connection(rpc)
    require_test_chain(
        connection,
        option("chain", flag="rpc"),
        "Deploy the pact, and start an aggregator for each member.",
    )
    deployer, *signers = dev_signers(connection, numbers)
    addresses = [address_of(signer) for signer in signers]
    terms = scenario.terms(addresses, connection.now())
    accounts = dict(enumerate(signers))
    if terms.auditor_key:
        accounts[OUTSIDER] = Account.from_key(scenario.test_auditor_secret.to_bytes(32))
    needed = terms.rules.stake_wei + _GAS_FUNDS_WEI
    for address in map(address_of, accounts.values()):  # anvil funds only ten
        if connection.balance(address) < needed:
            transact(connection, deployer, Call(address, b"", 21_000, needed))
    contract, _ = deploy(connection, deployer, terms)
    return ChainBackend(Follower(connection, contract.address), accounts, skip_to)
