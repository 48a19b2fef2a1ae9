"""Take a ledger back to where a reorganisation forked, without reading its history again."""

from bisect import bisect_left
from collections import deque
from itertools import islice

from gridpact.chain.connection import Block, Connection
from gridpact.chain.views import State
from gridpact.protocol.ledger import Cause, Ledger, Phase
from gridpact.protocol.reference import ReferenceModel

_KEPT_BLOCKS = 256
_ANCESTORS = (64, 16, 4, 2, 1)  # nodes keep the states of about 128 blocks


class KnownBlocks:
    """Recent blocks of the branch that a ledger was read from, oldest first."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._blocks: deque[Block] = deque(maxlen=_KEPT_BLOCKS)

    def unseen_ancestors(self, block: Block, first_block: int) -> list[Block]:
        """A few of them, for a reader that has jumped to `block`, and so knows none nearby."""
        seen = self._blocks[-1].number if self._blocks else first_block - 1
        numbers = [block.number - back for back in _ANCESTORS if block.number - back > seen]
        return [*filter(None, map(self._connection.block, numbers))]

    def extend(self, blocks: list[Block]) -> None:
        newest = self._blocks[-1].number if self._blocks else -1
        self._blocks.extend(block for block in blocks if block.number > newest)

    def clear(self) -> None:
        self._blocks.clear()

    def fork(self, latest: int) -> Block | None:
        """The newest that is still canonical, up to block `latest`. Later ones are forgotten."""

        def lost(block: Block) -> bool:
            return block.number > latest or not self._connection.is_canonical(block)

        kept = bisect_left(self._blocks, True, key=lost)
        while len(self._blocks) > kept:
            self._blocks.pop()
        return self._blocks[-1] if kept else None


def rewound(ledger: Ledger, state: State) -> Ledger:
    """The ledger's history up to an earlier `state`: the same ledger, if it has no more than that.

    Otherwise a new one is rebuilt from the proposals in memory, which were checked when read.
    """
    epochs = () if state.phase == Phase.JOINING else state.epochs
    counts = [epoch.submissions for epoch in epochs]
    revealed = any(seal.secret for seal in ledger.keys.seals.values())  # perhaps after the fork
    if counts and not revealed and counts == [submission_count(model) for model in ledger.epochs]:
        return ledger
    earlier = Ledger(ledger.terms)
    earlier.keys.seals = dict(ledger.keys.seals) if counts else {}
    causes = [Cause.NONE, *ledger.causes]
    for model, cause, count in zip(ledger.epochs, causes, counts, strict=False):
        earlier.open_epoch(model.members, cause)
        submissions = (made for round_ in model.rounds for made in round_.submissions.values())
        for made in islice(submissions, count):
            earlier.epochs[-1].submit(made.member, made.proposal)
    return earlier


def submission_count(model: ReferenceModel) -> int:
    return (len(model.rounds) - 1) * len(model.members) + len(model.rounds[-1].submissions)
