"""A pact's whole history as one JSON document. `docs/reference/archive.md` gives the format."""

import hashlib
import json
import re
from dataclasses import asdict
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import AwareDatetime, BaseModel, Field, ValidationError
from pydantic_core import from_json

from gridpact.audit.proofs import Prover
from gridpact.audit.replay import confirm_result, replay_submission
from gridpact.audit.saved_keys import SavedKeys, restore_keys, save_keys
from gridpact.audit.trail import Trail
from gridpact.audit.verdict import Audit
from gridpact.errors import InputError, MismatchError
from gridpact.model.horizon import MAX_SLOT_MINUTES, MIN_SLOT_MINUTES, Horizon, fixed_offset
from gridpact.model.types import Progress, no_progress
from gridpact.protocol.ledger import Cause, Ledger, Phase
from gridpact.protocol.reference import Round
from gridpact.protocol.spec import Spec
from gridpact.protocol.terms import PPB, Grid, Member, Rules, Terms
from gridpact.protocol.validation import check_terms
from gridpact.protocol.versions import SPECS, UnknownSpecError, find_spec

FORMAT = "gridpact-archive"  # its version is that of the contract whose history it holds
MAX_ARCHIVE_BYTES = 500_000_000

_Int64 = Annotated[int, Field(ge=-(2**63), lt=2**63)]
# Validation stops at the first fault, because a list of millions of faults would fill the memory.
_Item = TypeVar("_Item")
_List = Annotated[list[_Item], Field(fail_fast=True)]
_Numbers = Annotated[set[int], Field(fail_fast=True)]


class _Terms(BaseModel):
    protocol: str
    members: Annotated[tuple[Member, ...], Field(fail_fast=True)]
    starts: _List[AwareDatetime]
    slot_minutes: int = Field(ge=MIN_SLOT_MINUTES, le=MAX_SLOT_MINUTES)
    market: _List[tuple[_Int64, _Int64, _Int64, _Int64]]
    rules: Rules
    # From version 3 on.
    late_penalty_ppb: int = PPB
    grid: Grid | None = None
    auditor_key: Annotated[str, Field(pattern="^0[23][0-9a-f]{64}$")] | None = None


class _Submission(BaseModel):
    member: int
    proposal: _List[_Int64]
    anchor: _List[_Int64]


class _Result(BaseModel):
    signal: _List[_Int64]
    primal_residual: int
    dual_residual: int


class _Round(BaseModel):
    submissions: _List[_Submission]
    result: _Result | None


class _Epoch(BaseModel):
    members: _Numbers = Field(min_length=1)
    opened_by: Literal["none", "silence", "stationarity", "consistency", "schedule", "key"]
    rounds: _List[_Round]


class _Pact(BaseModel):
    terms: _Terms
    phase: Literal["joining", "running", "review", "settled", "expired"]
    deadline: int = Field(ge=0, lt=2**40)
    joined: _Numbers
    approved: _Numbers
    withdrawn: _Numbers
    epochs: _List[_Epoch]
    chain: Trail | None
    slashed: _Numbers = set()
    held_until: int = Field(default=0, ge=0, lt=2**40)
    keys: SavedKeys = SavedKeys()


def archive_text(audit: Audit) -> str:
    pact = _document(audit)
    heading = {"format": FORMAT, "version": audit.ledger.terms.version, "sha256": _checksum(pact)}
    text = json.dumps(heading | pact, separators=(",", ":"))
    # One line for each submission and event. A quote inside a name is escaped, so none matches.
    return re.sub(r'(?<=[\[,])(?=\{"(member|kind|name|hash)":)', "\n", text) + "\n"


def open_archive(text: str, source: str, progress: Progress = no_progress) -> Audit:
    """Replay an archive. The checksum catches damage, and the replay also a deliberate edit."""
    try:
        # No real archive is so dense, and each empty list or object would take 20 times its size.
        if text.count("{") + text.count("[") > len(text) // 10 + 100_000:
            raise ValueError("it has too many empty entries")
        document = from_json(text)
    except ValueError as error:
        what = "was cut short or edited" if FORMAT in text[:200] else "is not a pact archive"
        raise InputError(f"{source}: {what} ({error}). Get a whole pact.json.") from None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise InputError(f"{source}: is not a pact archive. Give a pact.json.")
    version, claimed = document.pop("version", None), document.pop("sha256", None)
    # Checked before the rest, because a later version may have another layout.
    if all(version != known for _, known in SPECS):
        raise InputError(f"{source}: is an archive of version {version!r:.20}. Upgrade gridpact.")
    try:
        pact = _Pact.model_validate(document)
        audit = _replay(pact, find_spec(pact.terms.protocol, version), progress)
        if claimed != _checksum(document):
            raise MismatchError("its checksum does not match.")
    except UnknownSpecError:
        raise InputError(
            f"{source}: is an archive of {pact.terms.protocol!r:.40} in version {version}, "
            "which this release does not know. Upgrade gridpact."
        ) from None
    except ValidationError as failure:
        fault = failure.errors()[0]
        problem = f"{'.'.join(map(str, fault['loc']))}: {fault['msg'].lower()}."
    except (MismatchError, InputError) as error:
        problem = str(error)
    else:
        return audit
    raise MismatchError(
        f"{source} was edited or cut short: {problem} Save it again from the chain."
    )


def confirm_against(archived: Audit, live: Audit, source: str) -> None:
    """Raise unless the archive is the chain's history, or an earlier state of it."""
    ours, theirs = (_document(audit) for audit in (archived, live))
    same_version = archived.ledger.terms.version == live.ledger.terms.version
    ended = archived.ledger.ended

    def steps(pact: dict[str, Any]) -> list[object]:
        return [
            step
            for epoch in pact["epochs"]
            for step in (
                (epoch["members"], epoch["opened_by"]),
                *(submission for round_ in epoch["rounds"] for submission in round_["submissions"]),
            )
        ]

    def is_prefix(start: list[Any], rest: list[Any]) -> bool:
        return start == rest[: len(start)]

    # A node that keeps no receipts cannot tell the gas.
    gas_known = all(e.gas for a in (archived, live) if a.trail for e in a.trail.entries)

    def events(chain: dict[str, Any]) -> list[object]:
        return [entry | ({} if gas_known else {"gas": None}) for entry in chain.get("entries", ())]

    chain, real = ours["chain"] or {}, theirs["chain"]
    for what, agrees in (
        ("address", all(chain.get(key) == real[key] for key in ("chain_id", "address"))),
        ("terms", ours["terms"] == theirs["terms"] and same_version),
        (
            "proposals",
            steps(ours) == steps(theirs) if ended else is_prefix(steps(ours), steps(theirs)),
        ),
        ("transactions", is_prefix(events(chain), events(real))),
        ("ending", not ended or all(ours[key] == theirs[key] for key in ("phase", "joined"))),
    ):
        if not agrees:
            raise MismatchError(f"{source} differs from the chain in its {what}. Trust the chain.")


def _document(audit: Audit) -> dict[str, Any]:
    ledger, terms = audit.ledger, audit.ledger.terms
    options: dict[str, Any] = {}
    escrow: dict[str, Any] = {"keys": save_keys(ledger.keys)} if ledger.spec.model.sealed else {}
    if ledger.spec.refunds_the_late:
        escrow |= {"slashed": sorted(ledger.slashed), "held_until": ledger.held_until}
        options = {
            "late_penalty_ppb": terms.late_penalty_ppb,
            "grid": terms.grid and asdict(terms.grid),
            "auditor_key": terms.auditor_key and terms.auditor_key.hex(),
        }
    return {
        "terms": {
            "protocol": terms.protocol,
            "members": [asdict(member) for member in terms.members],
            "starts": [start.isoformat() for start in terms.horizon.starts],
            "slot_minutes": terms.horizon.slot_minutes,
            "market": terms.market.tolist(),
            "rules": asdict(terms.rules),
            **options,
        },
        "phase": ledger.phase.name.lower(),
        "deadline": ledger.deadline,
        **{key: sorted(getattr(ledger, key)) for key in ("joined", "approved", "withdrawn")},
        **escrow,
        "epochs": [
            {
                "members": list(model.members),
                "opened_by": cause.name.lower(),
                "rounds": [_round(round_) for round_ in model.rounds],
            }
            for model, cause in zip(ledger.epochs, [Cause.NONE, *ledger.causes], strict=False)
        ],
        "chain": audit.trail and asdict(audit.trail),
    }


def _round(round_: Round) -> dict[str, Any]:
    result = round_.result
    return {
        "submissions": [
            {
                "member": submission.member,
                "proposal": submission.proposal.ravel().tolist(),
                "anchor": submission.anchor.ravel().tolist(),
            }
            for submission in round_.submissions.values()
        ],
        "result": result
        and {
            "signal": result.signal.ravel().tolist(),
            "primal_residual": result.primal,
            "dual_residual": result.dual,
        },
    }


def _checksum(pact: dict[str, Any]) -> str:
    canonical = json.dumps(pact, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(canonical.encode()).hexdigest()


def _replay(pact: _Pact, spec: Spec, progress: Progress) -> Audit:
    given = pact.terms
    _expect(len(given.starts) == len(given.market), "the slots do not match the market.")
    horizon = Horizon(tuple(map(fixed_offset, given.starts)), given.slot_minutes)
    market = np.array(given.market, np.int64)
    options = given.late_penalty_ppb, given.grid, bytes.fromhex(given.auditor_key or "") or None
    basics = spec.protocol, given.members, horizon, market, given.rules, spec.version
    ledger = Ledger(Terms(*basics, *options), keys=restore_keys(pact.keys))
    check_terms(ledger.terms)
    _expect(
        pact.joined <= set(range(len(given.members))), "a member that joined is not in the terms."
    )
    sealed = pact.joined if spec.model.sealed else set()
    _expect(ledger.keys.seals.keys() == sealed, "its keys are not those of its members.")
    ledger.joined, prover = set(pact.joined), Prover(ledger)
    for index, epoch in enumerate(pact.epochs):
        cause = Cause[epoch.opened_by.upper()]
        _expect(
            _valid_next_epoch(prover, epoch.members, cause), f"epoch {index} has the wrong members."
        )
        ledger.open_epoch(epoch.members, cause)
        for number, round_ in enumerate(epoch.rounds):
            progress(f"replaying epoch {index}", number, len(epoch.rounds))
            _expect(ledger.rounds == number, f"epoch {index} lacks part of round {number - 1}.")
            for submission in round_.submissions:
                vectors = (np.array(v, np.int64) for v in (submission.proposal, submission.anchor))
                replay_submission(ledger, submission.member, *vectors)
            if result := round_.result:
                residuals = result.primal_residual, result.dual_residual
                confirm_result(ledger, number, np.array(result.signal), *residuals)
            _expect(ledger.rounds == number + bool(result), f"round {number} has the wrong result.")
        prover.catch_up()
    ledger.phase, ledger.deadline = Phase[pact.phase.upper()], pact.deadline
    ledger.approved, ledger.withdrawn = pact.approved, pact.withdrawn
    ledger.slashed, ledger.held_until = pact.slashed, pact.held_until
    convicted = {e.member for e in ledger.ejections if e.cause != Cause.SILENCE}
    if spec.refunds_the_late or pact.slashed:
        _expect(convicted <= pact.slashed <= _convictable(prover), "its convictions are wrong.")
    _check_ending(ledger, pact.chain)
    return Audit(ledger, prover.cheats, pact.chain)


def _valid_next_epoch(prover: Prover, members: set[int], cause: Cause) -> bool:
    """Whether an epoch can have these members: an ejection needs a missed deadline or a proof."""
    ledger = prover.ledger
    leaving = set(ledger.members) - members
    if not ledger.epochs:
        return members == ledger.joined and cause == Cause.NONE
    if not members < set(ledger.members):
        return False
    if cause == Cause.SILENCE:
        return members == set(ledger.epochs[-1].rounds[-1].submissions)
    return cause != Cause.NONE and len(leaving) == 1 and leaving <= _convictable(prover)


def _convictable(prover: Prover) -> set[int]:
    """The proven cheats, and those who were summoned and did not answer in time."""
    summoned = (member for member, seal in prover.ledger.keys.seals.items() if seal.due)
    return {*prover.catch_up(), *summoned}


def _check_ending(ledger: Ledger, trail: Trail | None) -> None:
    if ledger.phase != Phase.EXPIRED:
        stopped = ledger.phase in (Phase.REVIEW, Phase.SETTLED)
        no_result_allowed = ledger.phase == Phase.REVIEW and ledger.spec.challenges_after_closing
        _expect(
            no_result_allowed or stopped == bool(ledger.outcome),
            "its phase does not fit its last round.",
        )
        _expect((ledger.phase == Phase.JOINING) != bool(ledger.epochs), "its epochs are missing.")
    _expect(
        ledger.approved <= set(ledger.members)
        and all(m in ledger.members or ledger.can_be_slashed(m) for m in ledger.withdrawn),
        "an inactive member approved or was paid.",
    )
    if trail:
        sent = [(e.member, e.epoch, e.round) for e in trail.entries if e.kind == "submitted"]
        submission = [
            (member, epoch, number)
            for epoch, model in enumerate(ledger.epochs)
            for number, round_ in enumerate(model.rounds)
            for member in round_.submissions
        ]
        _expect(sent == submission, "its proposals do not match its transactions.")
        accepted = {call.hash for call in trail.calls or () if not call.error}
        with_events = {entry.transaction for entry in trail.entries}
        _expect(
            trail.calls is None or accepted == with_events, "its calls do not match its events."
        )


def _expect(holds: bool, problem: str) -> None:
    if not holds:
        raise MismatchError(problem)
