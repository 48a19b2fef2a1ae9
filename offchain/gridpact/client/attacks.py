"""The attacks of section 5 of the paper, and three more, as strategies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridpact.client.strategy import Turn
from gridpact.errors import InputError
from gridpact.model.types import Floats, Ints
from gridpact.protocol.consensus import PROPOSAL_RANGE
from gridpact.protocol.feasible import FeasibleSet
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.local import complete
from gridpact.protocol.reference import ReferenceModel
from gridpact.protocol.replies import best_alone
from gridpact.protocol.terms import Terms
from gridpact.protocol.versions import spec_of

# The attacks on other members' blocks, with their default strengths. A shift's is in hours.
STRENGTHS = {
    "shift": 1.0,
    "proportional": 0.66,
    "freeze-shift": 1.0,
    "freeze-proportional": 0.66,
    "adversarial": 0.66,
}
KINDS = (*STRENGTHS, "freeze", "consistent-freeze", "misreport", "silent")


@dataclass(frozen=True)
class Attack:
    """With no `target` it aims at all the others. It starts in round `start` of every epoch."""

    kind: str
    strength: float = 0.0
    target: int | None = None
    start: int = 1

    def __call__(self, turn: Turn) -> Floats | None:
        if turn.round < self.start:
            return turn.proposal_mwh
        if self.kind == "silent":
            return None
        return tamper(self, turn.model, turn.member, turn.feasible, turn.proposal_wh) / WH_PER_MWH


def parse_attack(text: str, terms: Terms, attacker: int) -> Attack:
    """Read `KIND[@ROUND][:STRENGTH[:TARGET]]`."""

    def refuse(problem: str) -> InputError:
        return InputError(f"attack {text!r}: {problem}")

    head, strength, target = [*(part.strip() for part in text.split(":", 2)), "", ""][:3]
    kind, _, start = head.lower().partition("@")
    if kind not in KINDS:
        raise refuse(f"there is no kind {kind!r}. Use one of {', '.join(KINDS)}.")
    if kind in STRENGTHS and not spec_of(terms).model.proposes_for_others:
        raise refuse(
            f"it alters other members' blocks, which the {terms.protocol} protocol does not have. "
            "Use freeze, misreport or silent, or the consensus protocol."
        )
    if "@" in head and not (start.isdecimal() and len(start) < 6):
        raise refuse("after @ comes the round in which it starts, such as shift@5.")
    most = len(terms.horizon) * terms.horizon.slot_hours if kind.endswith("shift") else 1.0
    try:
        value = float(strength) if strength else STRENGTHS.get(kind, 0.0)
    except ValueError:
        value = math.nan
    if not 0 <= value <= most:
        raise refuse(f"the strength must be a number from 0 to {most:g}.")
    victim = find_member(target, terms.names, f"attack {text!r}") if target else None
    if victim == attacker:
        raise refuse("a member cannot aim at itself. Name another, or none to aim at all.")
    return Attack(kind, value, victim, int(start) if start else int(kind != "misreport"))


def find_member(name: str, names: Sequence[str], context: str) -> int:
    for matches in (names, [known.casefold() for known in names]):
        for spelling in (name, name.casefold()):
            if matches.count(spelling) == 1:
                return matches.index(spelling)
    shown = ", ".join(names[:10]) + (", ..." if len(names) > 10 else "")
    raise InputError(f"{context}: there is no member {name!r}. Use one of {shown}.")


def tamper(
    attack: Attack, model: ReferenceModel, member: int, feasible: FeasibleSet, honest: Ints
) -> Ints:
    """What the attacker sends in place of its honest proposal."""
    proposal = honest.copy()
    if attack.kind.startswith("freeze") or attack.kind in ("consistent-freeze", "misreport"):
        frozen = best_alone(model.terms.impact, feasible).schedule_wh  # eq. 12
        if not attack.kind.startswith("freeze"):
            return complete(model, member, frozen)
        proposal[model.row(member)] = frozen
    if attack.kind not in STRENGTHS:
        return proposal
    bound = PROPOSAL_RANGE * model.energy
    for victim in model.members:
        if victim != member and attack.target in (None, victim):
            block = _distort(attack, model, victim, honest[model.row(victim)] * 1.0)
            proposal[model.row(victim)] = np.rint(block).clip(-bound, bound)
    return proposal


def _distort(attack: Attack, model: ReferenceModel, victim: int, block: Floats) -> Floats:
    if attack.kind.endswith("proportional"):  # eq. 11
        return block * (1 - attack.strength)
    if attack.kind.endswith("shift"):
        slots, part = divmod(attack.strength / model.terms.horizon.slot_hours, 1)
        return (1 - part) * _shift(block, int(slots)) + part * _shift(block, int(slots) + 1)
    if not model.closed_rounds:
        return block
    wish = model.own(model.rounds[-2].submissions[victim])  # section 5.4
    return block + attack.strength * (wish - block)


def _shift(block: Floats, slots: int) -> Floats:
    """Eq. 10: move all up to the median slot in use `slots` earlier."""
    used = np.flatnonzero(block > 0)
    if not used.size:
        return block
    middle = int(np.median(used)) + 1
    head = np.concatenate([block[:middle], np.zeros(slots)])[slots:]
    return np.concatenate([head, block[middle:]])
