"""Keep a ledger in step with a contract, by replaying its records on the reference model."""

from contextlib import suppress

from gridpact.audit.replay import confirm_result, replay_record, replay_submission
from gridpact.chain.connection import Block, Connection, Rpc
from gridpact.chain.encoding import encode_options, encode_terms
from gridpact.chain.identity import NoContractError, identify
from gridpact.chain.records import read_record
from gridpact.chain.rewind import KnownBlocks, rewound, submission_count
from gridpact.chain.transport import RpcError
from gridpact.chain.views import EpochState, State
from gridpact.errors import ChainError, InputError, MismatchError, option
from gridpact.model.types import Progress, no_progress
from gridpact.protocol.ledger import Ledger, Phase
from gridpact.protocol.terms import Terms, parse_address

# A call's gas grows with the square of its reply, and with the number of submissions.
_PAGE_VALUES = 3200
_MAX_READS = 12
_MAX_FAULTS = 4
_STATE_SECONDS = 1.0
_LONG_HISTORY = 30  # submissions: reading fewer again is as quick as preparing to rewind


class Follower:
    """`block` is the block that the ledger reflects: the latest with enough confirmations.

    Only the pact's state is read at that block. Records never change, so they are read at the
    latest one, and a long replay outlives the old states that a node prunes.
    """

    def __init__(self, connection: Connection, address: str, confirmations: int = 0) -> None:
        self.confirmations = confirmations
        self.head = connection.head()
        self.contract = identify(connection, address)
        self.ledger = Ledger(self.contract.terms)
        self.state = self.contract.state()
        self.block: Block | None = None
        # What was checked or read so far is valid while these blocks stay canonical.
        self._checked_at = self.head
        self._read_at: Block | None = None
        self._known = KnownBlocks(connection)

    @property
    def confirmed(self) -> bool:
        """Whether the deployment itself has its confirmations."""
        return self.head.number - self.confirmations >= self.state.first_block

    def sync(self, progress: Progress = no_progress) -> Ledger:
        """Catch up, from where the last try stopped. A reorganisation can give a new ledger."""
        connection, faults = self.contract.connection, 0
        for _ in range(_MAX_READS):
            self.head = head = connection.head()
            number = max(head.number - self.confirmations, self.state.first_block)
            block = head if number == head.number else connection.block(number)
            if not self.block or self.block.number < self._checked_at.number:
                self._check_deployment()
            if block and block == self.block:
                return self.ledger
            if block is None:
                self._check_deployment()
            elif self._read_at and not self._extends(block, self._read_at):
                self._rewind(block.number)
            else:
                try:
                    if self._read(block, progress):
                        return self.ledger
                except MismatchError:
                    # While it mines, anvil can answer for one block with the state of the next.
                    faults += connection.is_canonical(block)
                    self._rewind(block.number if faults < 2 else -1)
                    if faults == _MAX_FAULTS:
                        raise
                except RpcError:
                    if (faults := faults + 1) == _MAX_FAULTS:
                        raise
        raise ChainError(
            f"the history on {connection.name} keeps changing. Raise {option('confirmations')}, "
            "or check that the chain still has the pact."
        )

    def _rewind(self, latest: int) -> None:
        """Keep what was read up to the last block that is still canonical, `latest` at most."""
        self.block = None
        if fork := self._known.fork(latest):
            with suppress(RpcError), self.contract.connection.timeout(_STATE_SECONDS):
                self.ledger = rewound(self.ledger, self.contract.state(fork.number))
                self._read_at = fork
                return
        self._known.clear()
        self.ledger, self._read_at = Ledger(self.ledger.terms), None

    def _check_deployment(self) -> None:
        """After a reorganisation, the address may hold other code, other terms or nothing."""
        connection, address = self.contract.connection, self.contract.address
        covered = self._checked_at.number >= self.state.first_block
        if covered and (self.head == self._checked_at or connection.is_canonical(self._checked_at)):
            return
        gone = f"a reorganisation of {connection.name} has removed the pact at {address}."
        try:
            contract = identify(connection, address)
        except NoContractError:
            raise ChainError(f"{gone} It may come back: try again.") from None
        except InputError:
            contract = None
        if contract is None or _fingerprint(contract.terms) != _fingerprint(self.ledger.terms):
            raise InputError(f"{gone} Other code or terms are there now. Check them first.")
        self.contract, self.state, self._checked_at = contract, contract.state(), self.head

    def _extends(self, block: Block, known: Block) -> bool:
        if known.hash in (block.hash, block.parent):
            return True
        return block.number > known.number and self.contract.connection.is_canonical(known)

    def _read(self, block: Block, progress: Progress) -> bool:
        """Bring the ledger up to a block. Returns whether that block is still canonical."""
        ledger, contract = self.ledger, self.contract
        self.block, self._read_at = None, block
        with contract.connection.timeout(_STATE_SECONDS):
            state = contract.state(block.number, [model.members for model in ledger.epochs])
        epochs, had = state.epochs, sum(map(submission_count, ledger.epochs))
        if len(epochs) < len(ledger.epochs) or not ledger.joined <= epochs[0].members:
            raise MismatchError("the contract has lost part of its history.")
        ledger.joined = set(epochs[0].members)
        if contract.spec.model.sealed:
            keys = ledger.keys
            keys.seals, keys.summons_deadline, keys.auditor_approved = contract.seals(block.number)
            if keys.seals.keys() != ledger.joined:
                raise MismatchError("the contract's keys are not those of its members.")
        if state.phase != Phase.JOINING and ledger.joined:
            for index in range(max(len(ledger.epochs) - 1, 0), len(epochs)):
                if index == len(ledger.epochs):
                    ledger.open_epoch(epochs[index].members, epochs[index - 1].ending)
                if contract.has_records:
                    self._read_records(epochs[index], progress)
                else:
                    self._read_epoch(index, epochs[index], progress)
        self._apply_state(state)
        blocks = [block]
        if sum(epoch.submissions for epoch in epochs) - had > _LONG_HISTORY:
            blocks[:0] = self._known.unseen_ancestors(block, state.first_block)
        if contract.connection.is_canonical(block):
            self.block = block
            self._known.extend(blocks)
        return self.block is not None

    def _read_records(self, epoch: EpochState, progress: Progress) -> None:
        model, contract = self.ledger.epochs[-1], self.contract
        seen = submission_count(model)
        if seen > epoch.submissions:
            raise MismatchError(f"epoch {model.epoch} has lost some of its proposals.")
        for index in range(seen, epoch.submissions):
            if epoch.submissions - seen > 2 * epoch.size:
                closed = epoch.submissions // epoch.size
                progress(f"replaying epoch {model.epoch}", model.closed_rounds, closed)
            record = read_record(contract.connection, contract.address, epoch, index, model.width)
            replay_record(self.ledger, *record)

    def _read_epoch(self, index: int, epoch: EpochState, progress: Progress) -> None:
        model, contract = self.ledger.epochs[-1], self.contract
        page_size = max(_PAGE_VALUES // (model.shape[0] * model.shape[1]), 1)
        closed, rest = divmod(epoch.submissions, epoch.size)
        for number in range(model.closed_rounds, closed + 1):
            if closed > model.closed_rounds + 1:
                progress(f"replaying epoch {index}", number, closed)
            seen = len(model.rounds[number].submissions) if number < len(model.rounds) else 0
            count = epoch.size if number < closed else rest
            # The result comes first, so that no round is ever closed here without being checked.
            result = contract.result(index, number) if number < closed else None
            for skip in range(seen, count, page_size):
                limit = min(page_size, count - skip)
                page = contract.submissions(index, number, skip, limit)
                if len(page) != limit:
                    raise RpcError(0, f"only part of epoch {index}, round {number}")
                for stored in page:
                    replay_submission(self.ledger, stored.member, stored.proposal, stored.anchor)
            if result:
                confirm_result(self.ledger, number, result.signal, result.primal, result.dual)
        if submission_count(model) != epoch.submissions:
            raise MismatchError(f"epoch {index} has lost some of its proposals.")

    def _apply_state(self, state: State) -> None:
        ledger, self.state = self.ledger, state
        if state.outcome != ledger.outcome:
            raise MismatchError("the contract's outcome does not follow from the stopping rule.")
        hashes = [None, *(model.running_hash for model in ledger.epochs[-1:])]
        if state.phase == Phase.EXPIRED and not any(epoch.submissions for epoch in state.epochs):
            hashes.append(bytes(32))  # it closed while members were still joining
        if ledger.epochs and state.running_hash not in hashes:
            raise MismatchError("the contract's history hash does not follow from its records.")
        ledger.slashed, ledger.held_until = set(state.slashed), state.held_until
        ledger.phase, ledger.deadline = state.phase, state.deadline
        ledger.approved, ledger.withdrawn = set(state.approved), set(state.withdrawn)


def _fingerprint(terms: Terms) -> object:
    return terms.protocol, terms.version, encode_terms(terms), encode_options(terms)


def follow(rpc: Rpc | Connection, address: str, confirmations: int = 0) -> Follower:
    """Connect, and make sure that the address holds a gridpact contract."""
    try:
        address = parse_address(address)
    except ValueError as error:
        raise InputError(f"{option('address')}: {error}") from None
    return Follower(rpc if isinstance(rpc, Connection) else Connection(rpc), address, confirmations)
