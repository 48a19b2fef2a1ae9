"""An outsider that watches a running pact."""

import logging
import time
from typing import Any

from gridpact.audit.secrecy import not_the_auditor
from gridpact.audit.verdict import Audit
from gridpact.chain.backend import ChainBackend
from gridpact.chain.connection import Connection, Rpc
from gridpact.chain.events import checked, read_trail
from gridpact.chain.follower import follow
from gridpact.chain.keys import Signer, address_of, as_signer
from gridpact.chain.pact_keys import auditor_secret
from gridpact.chain.scan import scan_transactions
from gridpact.client.driver import Client
from gridpact.client.watchtower import OUTSIDER, Watchtower
from gridpact.errors import ChainError, InputError, NoFundsError
from gridpact.model.types import Progress, no_progress

log = logging.getLogger("gridpact")


class Auditor:
    """Follows a pact with no stake, and proves each cheat as it appears.

    Args:
        rpc: A `Web3` or a node's URL.
        address: The pact's contract.
        account: What pays the gas of the challenges. It need not be a member's. The account of
            a sealed pact's auditor also opens every proposal.
        challenge: Whether to have each cheat ejected. Without it, nothing is ever sent.
        confirmations: How many blocks must follow a block before it is read.
    """

    def __init__(
        self,
        rpc: Rpc | Connection,
        address: str,
        *,
        account: Signer | None = None,
        challenge: bool = False,
        confirmations: int = 0,
    ) -> None:
        if challenge and account is None:
            raise InputError("challenge=True sends transactions. Give an account to pay the gas.")
        signers = {} if account is None else {OUTSIDER: as_signer(account)}
        self._follower = follow(rpc, address, confirmations)
        secret = auditor_secret(self._follower, signers[OUTSIDER]) if signers else 0
        if signers and not secret and (ledger := self._follower.ledger).spec.model.sealed:
            log.warning("%s", not_the_auditor(ledger.terms, address_of(signers[OUTSIDER])))
        self._tower = Watchtower(challenge, secret, approve=challenge and bool(secret))
        self._client = Client(ChainBackend(self._follower, signers), [self._tower])
        if challenge:
            self._check_account(address_of(signers[OUTSIDER]))

    def step(self) -> bool:
        """Read what is new and send any challenge, and never wait. Returns whether it is over."""
        return self._client.step() or self._tower.abandoned

    def run(self) -> dict[str, Any]:
        """Step and wait until the pact has ended. Returns `result()`."""
        self.run_to_completion(follow=True)
        return self.result()

    def result(self) -> dict[str, Any]:
        """The document of `gridpact audit`, as of the last step."""
        return self.audit().to_json()

    def run_to_completion(self, follow: bool, progress: Progress = no_progress) -> None:
        """Without `follow`, stop once no challenge is due. It is not part of the public API."""
        self._tower.pending = True
        while True:
            try:
                if self._client.step(progress) or self._tower.abandoned:
                    return
            except ChainError:
                # No outage ends the watch while a cheat could still be challenged.
                rules = self._follower.ledger.terms.rules
                if not follow or time.time() > rules.closing_time + rules.challenge_seconds:
                    raise
            if not follow and not self._tower.pending:
                return
            self._client.wait()

    def audit(self, progress: Progress = no_progress, scan: bool = False) -> Audit:
        """With `scan`, it has the refused transactions. It is not part of the public API."""
        follower = self._follower
        # A step that failed can leave the ledger between two blocks.
        prover = self._client.prover if follower.block else self._client.sync(progress)[0]
        trail = (scan_transactions if scan else read_trail)(follower, progress)
        return Audit(prover.ledger, prover.cheats, trail, checked=checked(follower))

    def _check_account(self, account: str) -> None:
        connection, terms = self._follower.contract.connection, self._follower.ledger.terms
        if connection.gas_price(self._follower.head) and not connection.balance(account):
            raise NoFundsError(f"account {account} has nothing to pay a challenge's gas. Fund it.")
        if any(member.address == account for member in terms.members):
            log.warning(
                "account %s is a member's. A challenge from it can take the nonce of that member's "
                "proposal, so use another account while its aggregator runs.",
                account,
            )
