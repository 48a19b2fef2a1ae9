"""Collect a stake by hand."""

import time

from gridpact.api.aggregator import member_number
from gridpact.chain.backend import ChainBackend
from gridpact.chain.follower import Follower
from gridpact.chain.keys import Signer
from gridpact.chain.sender import transact
from gridpact.errors import ChainError, InputError
from gridpact.protocol.actions import Step
from gridpact.protocol.fixed import utc
from gridpact.protocol.ledger import Ledger, Phase

_TRIES = 3


def withdraw(follower: Follower, signer: Signer, payee: str) -> int:
    """Collect the member's share, first ending a pact whose time is up. Returns the wei."""
    number, contract = member_number(follower, signer), follower.contract
    backend, connection = ChainBackend(follower, {number: signer}, payee=payee), contract.connection
    ledger, name = follower.sync(), follower.ledger.terms.names[number]
    if number in ledger.withdrawn:
        raise InputError(f"{name!r} has already been paid.")
    if not ledger.is_owed(number):
        raise InputError(f"{name!r} is {ledger.member_status(number)}, and is owed nothing.")

    def send(step: Step) -> Ledger:
        transact(connection, signer, backend.call(number, step))
        return follower.sync()

    for _ in range(_TRIES):
        # Before the closing time, enforcing a round's deadline could eject this very member.
        reviewing = ledger.phase == Phase.REVIEW
        end = ledger.deadline if reviewing else ledger.terms.rules.closing_time
        if not ledger.ended and (connection.now() if reviewing else follower.head.timestamp) > end:
            ledger = send(Step.ENFORCE_DEADLINE)
    if not ledger.ended:
        raise InputError(
            f"the pact is not over: it is {ledger.status}. Run the aggregator, or withdraw "
            f"once the chain has a block after {utc(end)}."
        )
    owed = ledger.payout_wei(number, connection.balance(contract.address))
    for _ in range(_TRIES):
        if revert := contract.simulate(
            ledger.terms.members[number].address, backend.call(number, Step.WITHDRAW).data
        ):
            raise revert
        if number in send(Step.WITHDRAW).withdrawn:
            return owed
        time.sleep(1)
        if number in follower.sync().withdrawn:
            return owed
    raise ChainError(f"the withdrawal was mined on {connection.name}, but failed. Check the payee.")
