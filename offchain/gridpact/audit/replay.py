"""Replay a recorded history on the reference model, and confirm every value stored with it."""

import numpy as np

from gridpact.errors import MismatchError
from gridpact.model.types import Ints
from gridpact.protocol.ledger import Ledger
from gridpact.protocol.revert import Revert


def replay_submission(ledger: Ledger, member: int, proposal: Ints, anchor: Ints) -> None:
    """The anchor is the consensus less the member's dual, so confirming it confirms the dual."""
    model = ledger.epochs[-1]
    place, current = _place(ledger, model.closed_rounds), model.rounds[-1]
    try:
        model.submit(member, proposal)
    except Revert as revert:
        raise MismatchError(f"{place} has a proposal that cannot be: {revert}") from None
    if not np.array_equal(current.submissions[member].anchor.ravel(), anchor):
        name = ledger.terms.names[member]
        raise MismatchError(f"{place}: the anchor of {name!r} does not follow from the history.")


def replay_record(
    ledger: Ledger, member: int, stored: Ints, result: tuple[Ints, int, int] | None
) -> None:
    """From the vectors as the contract stores them. The history hash then confirms the proposal."""
    model = ledger.epochs[-1]
    place, current = _place(ledger, model.closed_rounds), model.rounds[-1]
    try:
        model.submit(
            member, model.from_stored(member, stored) if member in model.members else stored
        )
    except Revert as revert:
        raise MismatchError(f"{place} has a proposal that cannot be: {revert}") from None
    if result is None or (ours := current.result) is None:
        return
    # A sealed record is wider than its result.
    if not np.array_equal(ours.stored, result[0][: len(ours.stored)]):
        raise MismatchError(f"{place}: the {model.signal_name} does not follow from the proposals.")
    if (ours.primal, ours.dual) != result[1:]:
        raise MismatchError(f"{place}: the residuals do not follow from the proposals.")


def confirm_result(ledger: Ledger, number: int, signal: Ints, primal: int, dual: int) -> None:
    model, place = ledger.epochs[-1], _place(ledger, number)
    result = model.rounds[number].result if number < len(model.rounds) else None
    if result is None:
        raise MismatchError(f"{place} has a result, but lacks some of its proposals.")
    if not np.array_equal(result.signal.ravel(), signal):
        raise MismatchError(f"{place}: the {model.signal_name} does not follow from the proposals.")
    if (result.primal, result.dual) != (primal, dual):
        raise MismatchError(f"{place}: the residuals do not follow from the proposals.")


def _place(ledger: Ledger, number: int) -> str:
    return f"epoch {len(ledger.epochs) - 1}, round {number}"
