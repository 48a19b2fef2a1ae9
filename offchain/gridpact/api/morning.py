"""A consortium's morning: the deployer makes the day's pact, and members find and check it."""

import logging
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridpact.api.agreement import Agreement
from gridpact.api.deployment import deploy_terms, terms_on
from gridpact.chain.connection import Connection
from gridpact.chain.deployments import Deployment, Deployments, deployment
from gridpact.chain.follower import follow
from gridpact.chain.keys import Signer, address_of
from gridpact.errors import GridpactError, InputError, option
from gridpact.files.config import check_flags
from gridpact.fleet.options import LogOptions, market_zone
from gridpact.fleet.source import read_fleet
from gridpact.market.bids import BidOptions
from gridpact.model.types import Floats
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.fixed import WH_PER_MWH, utc
from gridpact.protocol.ledger import Phase
from gridpact.protocol.replies import plan_alone
from gridpact.protocol.terms import Terms
from gridpact.scenario.closing import closing_time, timing_warnings

log = logging.getLogger("gridpact")

_SHOWN = 8
_POLL_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class OwnFleet:
    """What a member needs to bid on a day when no pact comes."""

    file: Path
    log_flags: dict[str, Any]
    summed: bool
    bids: BidOptions
    out: Path | None

    def plan_alone(self, terms: Terms, member: int) -> Floats:
        fleet, _, _ = read_fleet(
            self.file,
            terms.horizon,
            check_flags(LogOptions, **self.log_flags),
            market_zone(self.bids.timezone),
            self.summed,
        )
        return plan_alone(terms, member, feasible_set(fleet)) / WH_PER_MWH

    def bid_alone(self, terms: Terms, member: int, schedule_mwh: Floats) -> str:
        """Returns what to tell the user."""
        if not self.out:
            return f"With {option('out')}, the bids of this member's best plan alone are written."
        from gridpact.report.folder import write_alone

        for line in write_alone(self.out, terms, member, schedule_mwh, self.bids):
            log.warning("%s", line)
        return f"The bids in {self.out} are this member's best plan alone."


def deploy_day(
    connection: Connection, signer: Signer, agreement: Agreement, anew: bool = False
) -> tuple[dict[str, Any], Terms]:
    """The document of `gridpact deploy`, and the terms. A pact that the day has is used again."""
    deployments = Deployments(connection, address_of(signer))
    deployments.wait_for_pending()
    pacts = _for_the_day(deployments.scan(), agreement.terms(connection))
    if anew or not pacts:
        terms = terms_on(connection, agreement.scenario, daily=True)
        # Two runs at once aim at one address, which the chain gives out only once.
        tag = f"gridpact {agreement.day} #{len(pacts)}".encode().ljust(32, b"\0")
        return deploy_terms(connection, signer, terms, tag) | {"existing": False}, terms
    contract, again = pacts[0].contract, f"To deploy another, give {option('replace', True)}."
    if found := agreement.differences(connection, pacts[0]):
        raise InputError(
            f"{agreement.day} already has the pact {contract.address}, on other terms: "
            f"{_listed(found)}. {again}"
        )
    state = contract.state()
    if state.phase == Phase.EXPIRED or (
        state.phase == Phase.JOINING and state.deadline < connection.now()
    ):
        log.warning("nobody can join that pact any more. %s", again)
    document = {"address": contract.address, "transaction": pacts[0].transaction, "existing": True}
    return document, contract.terms


def expected_pact(
    connection: Connection,
    agreement: Agreement,
    member: Signer,
    fleet: OwnFleet,
    address: str | None,
    wait_seconds: float | None,
) -> str:
    """The address of the pact to take part in, once it exists and has the agreed terms."""
    if address:
        pact = _named_pact(connection, agreement, address)
    else:
        pact = _awaited_pact(connection, agreement, member, fleet, wait_seconds)
    _check_pact(connection, agreement, pact, member)
    return pact.contract.address


def _awaited_pact(
    connection: Connection,
    agreement: Agreement,
    member: Signer,
    fleet: OwnFleet,
    wait_seconds: float | None,
) -> Deployment:
    scenario, own = agreement.scenario, agreement.terms(connection)
    if not (deployer := scenario.pact.deployer):
        raise InputError(
            f"{scenario.source}: names no deployer, so anybody's pact could be meant. Add "
            f"deployer under [pact], or give {option('address')}."
        )
    deployments = Deployments(connection, deployer)
    if not (pacts := _for_the_day(deployments.scan(), own)):
        # Faults in the member's own files show now, while there is time to mend them.
        number = _number(own, member, scenario.source)
        alone_mwh = fleet.plan_alone(own, number)
        closing, now = closing_time(scenario, connection.now(), daily=True), connection.now()
        seconds = closing - now if wait_seconds is None else min(wait_seconds, closing - now)
        log.info("Waiting until %s for the pact of %s.", utc(now + int(seconds)), deployer)
        until = time.monotonic() + seconds
        while not (pacts := _for_the_day(deployments.scan(), own)):
            if time.monotonic() >= until or connection.now() > closing:
                raise GridpactError(
                    f"{deployer} has deployed no pact for {own.horizon.starts[0].date()}. "
                    + fleet.bid_alone(own, number, alone_mwh)
                )
            time.sleep(_POLL_SECONDS)
    # A newer pact must not lure a restarted member away from its stake.
    at_stake = (
        one for one in pacts if _joined(one, member) and one.contract.state().phase < Phase.SETTLED
    )
    return next(at_stake, pacts[0])


def _number(terms: Terms, member: Signer, source: str) -> int:
    addresses = [one.address for one in terms.members]
    if address_of(member) not in addresses:
        raise InputError(f"account {address_of(member)} is no member in {source}. Check the key.")
    return addresses.index(address_of(member))


def _named_pact(connection: Connection, agreement: Agreement, address: str) -> Deployment:
    contract, deployer = follow(connection, address).contract, agreement.scenario.pact.deployer
    if found := deployment(contract, deployer):
        return found
    raise InputError(
        f"the pact at {contract.address} was not made by {deployer or 'an account'}, the deployer "
        f"in {agreement.scenario.source}. Check the address, or leave it out."
    )


def _check_pact(
    connection: Connection, agreement: Agreement, pact: Deployment, member: Signer
) -> None:
    """Refuse other terms than the agreed ones, unless the member's stake is already in."""
    scenario, address = agreement.scenario, pact.contract.address
    if not (found := agreement.differences(connection, pact)):
        log.info("The pact at %s has the terms of %s.", address, scenario.source)
    else:
        problem = f"the pact at {address} differs from {scenario.source}: {_listed(found)}."
        if not _joined(pact, member):
            raise InputError(
                f"{problem} Nothing was staked. Check that you hold the same scenario and market "
                "files as the deployer."
            )
        log.warning("%s This member has joined already, so it carries on.", problem)
    for line in timing_warnings(scenario, pact.contract.terms.rules.closing_time, connection.now()):
        log.warning("%s", line)


def _for_the_day(pacts: list[Deployment], own: Terms) -> list[Deployment]:
    """One deployer may also serve other members, or another shift of the same day."""
    addresses, first = {member.address for member in own.members}, own.horizon.starts[0]

    def is_meant(terms: Terms) -> bool:
        start = terms.horizon.starts[0].astimezone(first.tzinfo)
        overlaps = start < own.horizon.end and first < terms.horizon.end
        ours = any(member.address in addresses for member in terms.members)
        return ours and overlaps and start.date() == first.date()

    return [pact for pact in pacts if is_meant(pact.contract.terms)]


def _joined(pact: Deployment, member: Signer) -> bool:
    members, joined = pact.contract.terms.members, pact.contract.state().epochs[0].members
    return any(members[number].address == address_of(member) for number in joined)


def _listed(found: list[str]) -> str:
    return "; ".join(found[:_SHOWN]) + f"; and {len(found) - _SHOWN} more" * (len(found) > _SHOWN)
