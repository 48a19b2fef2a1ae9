"""One member of a deployed pact, with its own key and its own fleet."""

import logging
import time
from dataclasses import asdict, fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridpact.audit.trail import Trail
from gridpact.audit.verdict import Audit
from gridpact.billing.comparisons import compare
from gridpact.billing.grid import GridLoad, above_share_wh, to_wh
from gridpact.billing.statement import Line, member_line
from gridpact.chain.backend import ChainBackend
from gridpact.chain.connection import Connection, Rpc
from gridpact.chain.events import checked
from gridpact.chain.follower import Follower, follow
from gridpact.chain.gas import on_this_chain
from gridpact.chain.keys import Signer, address_of, as_signer
from gridpact.chain.pact_keys import pact_secret
from gridpact.chain.scan import scan_transactions
from gridpact.client.attacks import parse_attack
from gridpact.client.background import Background
from gridpact.client.checks import Conditions, Limits, accept_terms
from gridpact.client.driver import Client
from gridpact.client.member import Member
from gridpact.client.sealing import Sealer
from gridpact.client.strategy import Strategy
from gridpact.errors import ChainError, InputError, located
from gridpact.files.config import check_flags
from gridpact.files.output import check_folder
from gridpact.files.text import File
from gridpact.fleet.options import LogOptions, market_zone
from gridpact.fleet.source import read_fleet
from gridpact.market.bids import BidOptions
from gridpact.model.types import Floats, Progress, no_progress
from gridpact.protocol.feasible import FeasibleSet, feasible_set
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.ledger import Ledger, Phase
from gridpact.protocol.terms import ENERGY_ALLOWANCE

if TYPE_CHECKING:
    import pandas as pd

_REWRITE_SECONDS = 1.0
_LOG_SECONDS = 2.0

log = logging.getLogger("gridpact")


class Aggregator:
    """One member of a pact. It checks the pact and its terms at once, and stakes on its first step.

    Args:
        rpc: A `Web3`, which gridpact never changes, or a node's URL.
        address: The pact's contract.
        table: The fleet: a charging log or a requirements table, as a file or a frame.
        account: A `LocalAccount`, or an address that the node has unlocked.
        strategy: What to do in place of being honest, as in `simulate`.
        enforce: Whether to challenge a cheat.
        confirmations: How many blocks must follow a block before it is read.
        summed: Whether to plan a log on the paper's summed bounds, not session by session.
        market_timezone: The zone of the market's days, such as `"Europe/Madrid"`.
        **options: Those of `gridpact fleet` for a log, and what the member accepts before it
            stakes: `max_stake_eth`, `max_lock_days`, `min_round_seconds`, `min_round_blocks`,
            `min_block_gas` and `min_gas_rounds`.
    """

    def __init__(
        self,
        rpc: Rpc | Connection,
        address: str,
        table: "pd.DataFrame | str | PathLike[str]",
        *,
        account: Signer,
        strategy: Strategy | str | None = None,
        enforce: bool = True,
        confirmations: int = 0,
        summed: bool = False,
        market_timezone: str | None = None,
        **options: Any,
    ) -> None:
        limits = {f.name: options.pop(f.name) for f in fields(Limits) if f.name in options}
        if unknown := options.keys() - LogOptions.model_fields.keys():
            raise TypeError(f"Aggregator() got an unexpected keyword argument {unknown.pop()!r}")
        signer, log_options = as_signer(account), check_flags(LogOptions, **options)
        self._follower = follower = follow(rpc, address, confirmations)
        terms, number = follower.ledger.terms, member_number(follower, signer)
        self._trail: Trail | None = None
        self._name = terms.names[number]
        with located(f"member {self._name!r}"):
            self._fleet, notes, warnings = read_fleet(
                file := _as_file(table),
                terms.horizon,
                log_options,
                market_zone(market_timezone),
                summed,
            )
        feasible, declared_wh = feasible_set(self._fleet), terms.members[number].energy_wh
        if feasible.energy > ENERGY_ALLOWANCE * declared_wh:
            raise InputError(
                f"{file}: the fleet needs {self._fleet.energy_mwh:,.6g} MWh, more than twice the "
                f"{declared_wh / WH_PER_MWH:,.6g} MWh declared for {self._name!r}. Check the "
                "file, or have the pact deployed again."
            )
        if isinstance(strategy, str):
            strategy = parse_attack(strategy, terms, number)
        sealer = (
            _sealer(follower, signer, number, feasible)
            if follower.ledger.spec.model.sealed
            else None
        )
        self._member = Member(number, feasible, strategy, enforce, sealer)
        self._client = Client(
            ChainBackend(follower, {number: signer}), [self._member], retry_while_staked=True
        )
        state = follower.contract.state()
        staked = number in state.epochs[0].members and state.phase < Phase.SETTLED
        if staked:
            self._client.set_risk_deadline(follower.ledger, follower.head.timestamp, at_risk=True)
        self._log(*notes, level=logging.INFO)
        self._log(*warnings)
        if not feasible.energy:
            self._log(f"{file}: the fleet needs no energy in these slots, so it will bid nothing.")
        if state.phase == Phase.JOINING and number not in state.epochs[0].members:
            self._log(*accept_terms(terms, _conditions(follower, signer), Limits(**limits)))

    def step(self) -> bool:
        """Send what is due, and never wait for it. Returns whether nothing is left to do."""
        return self._client.step()

    def run(self, out: str | PathLike[str] | None = None) -> dict[str, Any]:
        """Step and wait until the end. Returns `result()`.

        Args:
            out: A folder for the member's schedule, bids, archive and report.
        """
        self.run_to_completion(None if out is None else Path(out), BidOptions())
        return self.result()

    def result(self) -> dict[str, Any]:
        """The document of `gridpact aggregator`, as of the last step."""
        audit = self._audit()
        ledger, schedule_mwh = audit.ledger, self._schedule_mwh()
        line = member_line(ledger, self._member.number, self._fleet, schedule_mwh)
        return {
            "status": ledger.status,
            "member": self._name,
            "member_status": ledger.member_status(self._member.number),
            "rounds": ledger.rounds,
            "starts": [start.isoformat() for start in ledger.terms.horizon.starts],
            "schedule_mwh": schedule_mwh.tolist(),
            "bill_eur": line.bill_eur,
            "transfer_eur": line.transfer_eur,
            "alone_eur": line.alone_eur,
            **asdict(compare(ledger, self._member.number, self._fleet)),
            **self._grid_json(ledger, line, schedule_mwh),
            "audit": audit.to_json(),
        }

    def run_to_completion(
        self, out: Path | None, bids: BidOptions, progress: Progress = no_progress
    ) -> Audit:
        """`run` with the command's further options. It is not part of the public API."""
        display = Background()

        def show(label: str, done: int, total: int | None) -> None:
            if progress is not no_progress and not display.busy:
                display.run(progress, label, done, total)

        if out is None:
            self._client.run(show)
            return self._audit()
        try:
            check_folder(out)
        except InputError as error:
            if not self._client.at_risk:
                raise
            self._log(f"{error} The client carries on, to keep the stake.")
        self._log(*bids.warnings(self._fleet.horizon))
        self._run_writing_bids(out, bids, show)
        from gridpact.report.folder import write_member

        try:
            with self._follower.contract.connection.timeout(5):
                self._trail = scan_transactions(self._follower, show)
        except ChainError as error:
            self._log(f"the archive lacks the transactions: {error} `gridpact audit` can add them.")
        audit, schedule = self._audit(), self._schedule_mwh()
        self._log(*write_member(out, audit, self._member.number, self._fleet, schedule, bids))
        return audit

    def _run_writing_bids(self, out: Path, bids: BidOptions, progress: Progress) -> None:
        """The bids are written as soon as the rounds stop, so that a later failure leaves them."""
        files, written, next_try = Background(), None, 0.0

        def write(ledger: Ledger, state: object, first_try: bool) -> None:
            nonlocal written
            from gridpact.report.folder import write_bids

            try:
                write_bids(out, ledger, {self._member.number: self._schedule_mwh()}, bids)
                written = state
            except (InputError, OSError) as error:
                if first_try:
                    self._log(f"the bids are not written yet: {error} The client keeps trying.")

        done, tried = False, None
        while not done:
            done = self._client.step(progress)
            ledger, block = self._follower.ledger, self._follower.block
            closed = block and block.timestamp > ledger.terms.rules.closing_time
            state = (ledger, len(ledger.epochs), ledger.rounds, ledger.phase)
            due = state != written and (state != tried or time.monotonic() >= next_try)
            if block and (closed or ledger.phase >= Phase.REVIEW) and due and not files.busy:
                files.run(write, ledger, state, state != tried)
                tried, next_try = state, time.monotonic() + _REWRITE_SECONDS
            if not done:
                self._client.wait()
        files.finish()

    def _grid_json(self, ledger: Ledger, line: Line, schedule_mwh: Floats) -> dict[str, Any]:
        me = self._member.number
        if (load := GridLoad.of(ledger, {me: schedule_mwh})) is None:
            return {"grid": None}
        above_mwh = above_share_wh(ledger, me, to_wh(schedule_mwh)) / WH_PER_MWH
        return {"grid": load.to_json(), **line.grid_json(), "above_share_mwh": above_mwh}

    def _log(self, *lines: str, level: int = logging.WARNING) -> None:
        for line in lines:
            self._client.output.run(log.log, level, "%s", line)
        if lines and not self._client.at_risk:  # so that a warning is out before the stake is
            self._client.output.finish(_LOG_SECONDS)

    def _audit(self) -> Audit:
        prover = self._client.prover
        return Audit(prover.ledger, prover.cheats, self._trail, checked=checked(self._follower))

    def _schedule_mwh(self) -> Floats:
        block = self._follower.block
        schedule_wh = self._member.schedule(
            self._client.prover.ledger, block.timestamp if block else 0
        )
        if self._member.strategy is None and not self._member.fits(schedule_wh):
            raise InputError(
                f"the schedule that {self._name!r} proposed does not fit this fleet. Start again "
                "with the table or log of that time."
            )
        return schedule_wh / WH_PER_MWH


def _as_file(table: object) -> File:
    if isinstance(table, str | PathLike):
        return Path(table)
    from gridpact.api.frames import frame_file  # loads pandas

    return frame_file(table)


def _sealer(follower: Follower, signer: Signer, number: int, feasible: FeasibleSet) -> Sealer:
    connection, address = follower.contract.connection, follower.contract.address
    secret = pact_secret(connection, signer, address)
    return Sealer(number, secret, feasible.digest(), connection.chain_id, address)


def member_number(follower: Follower, signer: Signer) -> int:
    addresses = [member.address for member in follower.ledger.terms.members]
    if address_of(signer) not in addresses:
        raise InputError(
            f"account {address_of(signer)} is not a member of the pact at "
            f"{follower.contract.address}. `gridpact status` lists the members' addresses."
        )
    return addresses.index(address_of(signer))


def _conditions(follower: Follower, signer: Signer) -> Conditions:
    connection, head = follower.contract.connection, follower.head
    return Conditions(
        now=connection.now(),
        block_seconds=connection.block_seconds(),
        block_gas=head.gas_limit,
        confirmations=follower.confirmations,
        submission_gas=on_this_chain(connection, follower.ledger.terms),
        gas_price=connection.gas_price(head),
        account=address_of(signer),
        balance=connection.balance(address_of(signer)),
    )
