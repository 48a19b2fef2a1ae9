"""Gas limits: bounds for the worst case, raised to what the node says that its chain charges.

An estimate alone would be too low for a member whose submission turns out to close the round, and
is slow on eth-tester. The tests check the bounds under the Prague rules, at the largest terms.
"""

from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

from gridpact.chain.connection import Connection
from gridpact.chain.transport import RpcError
from gridpact.errors import ChainError
from gridpact.protocol.actions import Action, Challenge, JoinSealed, Reveal, Step, Submit, Summons
from gridpact.protocol.terms import GAS_CAP, Terms
from gridpact.protocol.versions import spec_of

# Init code that fills a storage slot and returns 1,024 bytes of code, and its gas under Prague.
_PROBE, _PROBE_GAS = bytes.fromhex("6001600055" + "6104006000f3"), 280_000
_ESTIMATE_MARGIN = 1.5  # nodes pad their estimates by less than this
_ESTIMATE_SECONDS = 0.2

_state_prices: WeakKeyDictionary[Connection, float] = WeakKeyDictionary()


def submission_gas(terms: Terms) -> int:
    return spec_of(terms).gas.submission(terms)


def action_gas(terms: Terms, action: Action) -> int:
    members = len(terms.members)
    match action:
        case Submit():
            return submission_gas(terms)
        case Reveal():  # an honest answer must fit wherever a proposal does
            return 200_000
        case Summons():  # enforcing one opens an epoch
            return 450_000
        case Challenge():
            slots = len(terms.horizon)
            masks = spec_of(terms).model.sealed * members * (50_000 + 400 * slots)
            return 600_000 + 12_000 * members + 8_000 * slots + 1_500 * _width(terms) + masks
        case JoinSealed():  # the last to join hashes every key
            return 400_000 + 6_000 * members
        case Step.ENFORCE_DEADLINE:
            return 250_000 + 11_000 * members
        case _:
            return 250_000


def estimate(
    connection: Connection, sender: str | None, to: str | None, data: bytes, value: int = 0
) -> int | None:
    """None if the call reverts, or the node cannot say."""
    fields: Any = {"data": data, "value": value}
    fields |= {key: address for key, address in (("from", sender), ("to", to)) if address}
    with suppress(ChainError), connection.timeout(_ESTIMATE_SECONDS):
        if _state_prices.get(connection, 1) > 1:  # Hardhat looks no further than the cap unasked
            with suppress(RpcError):
                most = {"gas": connection.head().gas_limit}
                return connection.w3.eth.estimate_gas(fields | most, "latest")
        return connection.w3.eth.estimate_gas(fields, "latest")
    return None


def state_price(connection: Connection, again: bool = False) -> float | None:
    """How many times dearer new state is than under Prague, or None if the node will not say.

    It is about 7 under the Amsterdam rules. The node is asked once, unless told `again`.
    """
    ask = again or connection not in _state_prices
    if ask and (gas := estimate(connection, None, None, _PROBE)):
        factor = gas / _PROBE_GAS
        _state_prices[connection] = factor if factor > _ESTIMATE_MARGIN else 1.0
    return _state_prices.get(connection)


def on_this_chain(connection: Connection, terms: Terms, action: Action | None = None) -> int:
    """The bound for an action, or for a submission, at this chain's price for new state."""
    bound = submission_gas(terms) if action is None else action_gas(terms, action)
    new_state = 6 * 22_100
    if action is None or isinstance(action, Submit):  # the proposal, and the round's result
        new_state += 2 * (32_000 + 200 * (64 + 8 * _width(terms)))
    return min(bound, GAS_CAP) + int(((state_price(connection) or 1) - 1) * new_state)


def _width(terms: Terms) -> int:
    """The number of values in a proposal."""
    blocks = len(terms.members) if spec_of(terms).model.proposes_for_others else 1
    return blocks * len(terms.horizon)
