"""Every check of a pact's terms that a member makes before it stakes."""

from dataclasses import dataclass
from decimal import Decimal
from math import ceil

from gridpact.audit.secrecy import auditor_warnings
from gridpact.audit.unusual import unusual_terms
from gridpact.errors import InputError, option
from gridpact.protocol.fixed import WEI_PER_ETH, ether
from gridpact.protocol.terms import Terms
from gridpact.protocol.versions import spec_of

_DAY_SECONDS = 86_400


@dataclass(frozen=True)
class Limits:
    """What a member accepts. Each is an argument of `Aggregator`, and a flag of its command."""

    max_stake_eth: float = 1.0
    max_lock_days: float = 31.0  # longer than a scenario's defaults ever lock a stake
    min_round_seconds: int = 5
    min_round_blocks: int = 3
    min_block_gas: int | None = None  # by default, what the submission that closes a round needs
    min_gas_rounds: int = 2


@dataclass(frozen=True)
class Conditions:
    """The chain and the account, as they are now. `submission_gas` is the worst case."""

    now: int
    block_seconds: int
    block_gas: int
    confirmations: int
    submission_gas: int
    gas_price: int
    account: str
    balance: int


def accept_terms(terms: Terms, chain: Conditions, limits: Limits) -> list[str]:
    """Refuse terms that put too much at risk. Returns warnings."""
    _check_stake(terms, chain, limits)
    _check_time(terms, chain, limits)
    warnings = [*_check_gas_funds(terms, chain, limits), *unusual_terms(terms)]
    warnings += auditor_warnings(terms)
    if faults := spec_of(terms).known_faults:
        warnings.append(
            f"{faults} Set {option('confirmations')} to the chain's finality, and ask the "
            "deployer for a later version."
        )
    return warnings


def _check_stake(terms: Terms, chain: Conditions, limits: Limits) -> None:
    rules, most = terms.rules, Decimal(str(limits.max_stake_eth))
    if most.is_nan() or most * WEI_PER_ETH < rules.stake_wei:
        limit = option("max_stake_eth", Decimal(f"{limits.max_stake_eth:g}"), flag="max-stake")
        raise InputError(
            f"the pact asks for a stake of {ether(rules.stake_wei)} ETH, more than "
            f"{limit}. Raise that to accept it."
        )
    locked = rules.closing_time + rules.challenge_seconds - chain.now
    if terms.auditor_key:
        # Joining can last until closing. A round and a window later comes the last summons, which
        # allows a round to answer in and one more window.
        locked += 2 * rules.round_seconds + rules.challenge_seconds
    days = max(locked, rules.join_seconds, rules.round_seconds) / _DAY_SECONDS
    if not days <= limits.max_lock_days:
        raise InputError(
            f"the pact's deadlines run to {days:,.1f} days, and the stake can be locked until its "
            f"closing time. To accept that, give {option('max_lock_days', ceil(days))}."
        )


def _check_time(terms: Terms, chain: Conditions, limits: Limits) -> None:
    rules = terms.rules
    if (least := min(rules.round_seconds, rules.challenge_seconds)) < limits.min_round_seconds:
        raise InputError(
            f"the pact allows only {least} s to answer, and a late member is ejected. "
            f"To accept that, give {option('min_round_seconds', least)}."
        )
    needed = chain.submission_gas if limits.min_block_gas is None else limits.min_block_gas
    if chain.block_gas < needed:
        raise InputError(
            f"this chain's blocks hold {chain.block_gas:,} gas, and the submission that closes a "
            f"round can need {chain.submission_gas:,}. A member that cannot submit loses its "
            f"stake. To accept that, give {option('min_block_gas', chain.block_gas)}."
        )
    if chain.block_seconds and limits.min_round_blocks:
        # A round is seen only after its confirmations, and others' submissions may go first.
        queue = (len(terms.members) - 1) * chain.submission_gas // 2 // chain.block_gas
        spare = min(
            rules.round_seconds // chain.block_seconds - chain.confirmations - queue,
            rules.challenge_seconds // chain.block_seconds - chain.confirmations,
        )
        if spare < limits.min_round_blocks:
            raise InputError(
                f"this chain makes a block every {chain.block_seconds} s, so a deadline of {least} "
                f"s leaves {max(spare, 0)} blocks to answer in, after confirmations and the "
                f"others' submissions. To accept that, give "
                f"{option('min_round_blocks', max(spare, 0))}."
            )


def _check_gas_funds(terms: Terms, chain: Conditions, limits: Limits) -> list[str]:
    rules, per_round = terms.rules, chain.submission_gas * chain.gas_price
    spare = chain.balance - rules.stake_wei
    if spare < limits.min_gas_rounds * per_round:
        override = f", or give {option('min_gas_rounds', spare // per_round)}" if spare >= 0 else ""
        raise InputError(
            f"account {chain.account} has {ether(chain.balance)} ETH, too little for the stake of "
            f"{ether(rules.stake_wei)} ETH and gas. Fund it first{override}."
        )
    # Each other member can force a new epoch, at the cost of a lost race and a challenge.
    most = len(terms.members) * (rules.round_limit + 2)
    if spare < most * per_round:
        return [
            f"the account can pay gas for about {spare // per_round:,} rounds, and restarts can "
            f"make up to {most:,}. Fund it now: a missed round costs the stake."
        ]
    return []
