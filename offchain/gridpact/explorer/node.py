"""The pacts of a node, read by threads in the background."""

import logging
import math
import threading
import time
from collections.abc import Callable
from copy import copy
from dataclasses import replace

from gridpact.audit.catalogue import Listed
from gridpact.audit.proofs import Breach
from gridpact.audit.trail import Trail
from gridpact.audit.verdict import Audit
from gridpact.chain.backend import ChainBackend
from gridpact.chain.connection import Block, Connection
from gridpact.chain.contract import Contract
from gridpact.chain.discovery import Directory
from gridpact.chain.events import checked
from gridpact.chain.follower import Follower, follow
from gridpact.chain.receipts import Receipts
from gridpact.chain.scan import LATE_BLOCKS, scan_transactions
from gridpact.client.driver import Client
from gridpact.errors import GridpactError, MismatchError
from gridpact.explorer.source import Catalogue, Pact
from gridpact.protocol.ledger import Ledger

POLL_SECONDS = 0.5
READ_UNASKED = 20  # the newest pacts are read before anybody asks for them
_WATCHED_SECONDS = 30.0  # a pact counts as watched for this long after a request for it
_RETRY_SECONDS = 2.0  # a failure is shown soon, and the next poll tries again
_JOBS = 4  # of each kind at one time

log = logging.getLogger("gridpact")


class _Job:
    """Work that runs again and again on a thread, but never twice at once."""

    def __init__(self, work: Callable[[], None], rest: float = 0) -> None:
        """It rests for `rest` times as long as its last run took."""
        self._work, self._rest, self._next_run = work, rest, 0.0
        self.running = False
        self.activity: str | None = None
        self.problem: str | None = None

    def start(self) -> None:
        if not self.running and time.monotonic() >= self._next_run:
            self.running = True
            threading.Thread(target=self.run, daemon=True).start()

    def run(self) -> None:
        started = time.monotonic()
        try:
            self._work()
            self.problem = None
        except GridpactError as error:
            self.problem = str(error)
        except Exception as error:  # a node can answer anything, and its words may quote the URL
            self.problem = f"the node's answer could not be read ({type(error).__name__})."
            log.debug("reading failed", exc_info=True)
        pause = _RETRY_SECONDS if self.problem else self._rest * (time.monotonic() - started)
        self._next_run, self.activity, self.running = time.monotonic() + pause, None, False

    def progress(self, label: str, done: int, total: int | None) -> None:
        self.activity = f"{label} ({done:,} of {total:,})" if total else label


class _Reader:
    """One pact. Its transactions have a job of their own, as they take far longer to read."""

    def __init__(self, url: str, address: str) -> None:
        self._url, self._address = url, address
        self._follower: Follower | None = None
        self._client: Client | None = None
        self._scanner: tuple[Connection, Receipts] | None = None
        self._lock = threading.Lock()
        self._read: tuple[Follower, Audit] | None = None
        self._scanned: tuple[Block, Trail] | None = None
        self.published: tuple[Audit | None, int] = None, -1  # and the block of its trail
        self.history, self.transactions = _Job(self._sync), _Job(self._scan, rest=2)
        self.seen: tuple[Block | None, int] | None = None  # the head and the reorganisations
        self.asked_at = self.transactions_asked_at = -math.inf

    @property
    def scan_is_behind(self) -> bool:
        audit, scanned_block = self.published
        return bool(audit and audit.checked and scanned_block < audit.checked.block)

    def _sync(self) -> None:
        follower = self._follower = self._follower or follow(self._url, self._address)
        connection = follower.contract.connection
        try:
            with connection.timeout(_RETRY_SECONDS):
                cheats = self._catch_up(follower)
                scanned = self._scanned
                stale = scanned and not connection.is_canonical(scanned[0])
        except MismatchError:  # what was shown so far cannot be trusted either
            with self._lock:
                self._read = self._scanned = None
                self._publish()
            raise
        frozen = copy(follower)
        frozen.ledger = _snapshot(follower.ledger)
        audit = Audit(frozen.ledger, cheats, checked=checked(follower))
        with self._lock:
            self._read, self._scanned = (frozen, audit), None if stale else self._scanned
            self._publish()

    def _catch_up(self, follower: Follower) -> dict[int, Breach]:
        """An ended pact gives up its client, whose proofs take far more memory than its history."""
        read = self._read
        if read and read[1].ledger.ended and (block := read[0].block):
            follower.sync(self.history.progress)
            if follower.contract.connection.is_canonical(block):
                return read[1].cheats
        client = self._client = self._client or Client(ChainBackend(follower, {}), [])
        cheats = dict(client.sync(self.history.progress)[0].cheats)
        self._client = None if follower.ledger.ended else client
        return cheats

    def _scan(self) -> None:
        if (read := self._read) is None or (block := read[0].block) is None:
            return
        earlier = self._scanned
        if self._scanner is None or earlier is None:
            connection = Connection(self._url)
            self._scanner = connection, Receipts(connection)
        (connection, receipts), follower = self._scanner, copy(read[0])
        follower.contract = Contract(connection, self._address, follower.contract.spec)
        follower.contract.terms = follower.ledger.terms
        resume = earlier and (earlier[1], earlier[0].number)
        with connection.timeout(_RETRY_SECONDS):
            trail = scan_transactions(follower, self.transactions.progress, receipts, resume)
            valid = all(map(connection.is_canonical, [block, *(earlier or ())[:1]]))
        with self._lock:
            self._scanned = (block, trail) if valid else None
            self._publish()

    def _publish(self) -> None:
        if self._read is None:
            self.published = None, -1
        elif self._scanned is None:
            self.published = self._read[1], -1
        else:
            (block, trail), audit = self._scanned, self._read[1]
            # Without this, a busy chain would have a finished pact's logs read again and again.
            paid = {entry.member for entry in trail.entries if entry.kind == "withdrawn"}
            quiet = block.number >= trail.entries[-1].block + LATE_BLOCKS
            whole = audit.checked if paid and paid == audit.ledger.withdrawn and quiet else None
            self.published = replace(audit, trail=trail), whole.block if whole else block.number


def _snapshot(ledger: Ledger) -> Ledger:
    """A copy that later proposals leave alone. Closed rounds never change, so they are shared."""
    frozen = copy(ledger)
    vars(frozen).update({k: copy(v) for k, v in vars(ledger).items() if isinstance(v, set | list)})
    frozen.keys = replace(ledger.keys, seals=dict(ledger.keys.seals))
    frozen.epochs = [copy(model) for model in ledger.epochs]
    for model in frozen.epochs:
        *closed, last = model.rounds
        model.rounds = [*closed, replace(last, submissions=dict(last.submissions))]
        model.keys = frozen.keys
    return frozen


class Node:
    """It connects at once, so that a wrong URL is an error. `close` stops the polling."""

    def __init__(self, url: str, from_block: int = 0) -> None:
        self._url, self._from_block = url, from_block
        self._connect()
        self._search, self._closed = _Job(self._poll), threading.Event()
        threading.Thread(target=self._keep_polling, daemon=True).start()

    def catalogue(self) -> Catalogue:
        head, found, warnings = self._known
        name = f"Chain {self._connection.chain_id} at {self._connection.name}"
        activity = None if head else self._search.activity or "searching blocks"
        pacts = {key: self._pact(key, listed) for key, listed in found.items()}
        return Catalogue(name, pacts, warnings, activity, self._search.problem, live=True)

    def want(self, key: str, transactions: bool = False) -> None:
        if reader := self._readers.get(key):
            reader.asked_at = time.monotonic()
            if transactions:
                reader.transactions_asked_at = reader.asked_at

    def close(self) -> None:
        self._closed.set()

    def _pact(self, key: str, listed: Listed) -> Pact:
        if (reader := self._readers.get(key)) is None:
            return Pact(key, listed)
        (audit, block), history, scan = reader.published, reader.history, reader.transactions
        activity = scan.activity if audit else history.activity
        return Pact(key, listed, audit, activity, history.problem or scan.problem, None, block)

    def _connect(self) -> None:
        self._connection = Connection(self._url)
        self._directory = Directory(self._connection, self._from_block)
        self._readers: dict[str, _Reader] = {}
        self._known: tuple[Block | None, dict[str, Listed], list[str]] = None, {}, []

    def _keep_polling(self) -> None:
        while True:
            self._search.run()
            if not self._search.problem:
                self._start_jobs()
            if self._closed.wait(POLL_SECONDS):
                return

    def _poll(self) -> None:
        with self._connection.timeout(_RETRY_SECONDS):
            # After an outage, the URL may lead to another chain.
            if (
                self._search.problem
                and self._connection.w3.eth.chain_id != self._connection.chain_id
            ):
                self._connect()
        with self._connection.timeout(_RETRY_SECONDS):
            head = self._directory.update(self._search.progress)
        found = {pact.address: pact for pact in self._directory.pacts if pact.address}
        known = self._readers
        self._readers = {key: known.get(key) or _Reader(self._url, key) for key in found}
        self._known = head, found, self._directory.warnings

    def _start_jobs(self) -> None:
        (head, _, _), since = self._known, time.monotonic() - _WATCHED_SECONDS
        state = head, self._directory.reorganisations
        readers = sorted(enumerate(self._readers.values()), key=lambda pair: -pair[1].asked_at)
        for rank, reader in readers:
            audit, watched, job = reader.published[0], reader.asked_at > since, reader.history
            if audit:
                moved = reader.seen is None or reader.seen[1] != state[1]
                wanted = watched or moved or not audit.ledger.ended or bool(job.problem)
            else:
                wanted = watched or rank < READ_UNASKED
            due = wanted and not job.running and (reader.seen != state or job.problem)
            if due and sum(other.history.running for _, other in readers) < _JOBS:
                job.start()
                reader.seen = state if job.running else reader.seen
            # A proof shows its transactions, so a watched pact with a cheat needs them too.
            needed = reader.transactions_asked_at > since or (watched and audit and audit.cheats)
            free = needed and sum(other.transactions.running for _, other in readers) < _JOBS
            if free and reader.scan_is_behind:
                reader.transactions.start()
