"""A grid of pacts and attacks on which to try the proofs. `benchmarks/proofs.py` runs all of it."""

import numpy as np

from gridpact.audit.verdict import Audit
from gridpact.client.attacks import STRENGTHS, Attack
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.local import propose
from gridpact.protocol.reference import Outcome
from gridpact.studies.trial import TARGET, VEHICLES, Trial

SMALLEST, LARGEST = 200, 450_000
ROUND_LIMIT = 100

# The first member is the target, and the last one attacks.
FLEETS = [
    tuple(round(size) for size in np.geomspace(first, last, members))
    for first, last in (
        (VEHICLES, VEHICLES),
        (SMALLEST, SMALLEST),
        (SMALLEST, LARGEST),
        (LARGEST, SMALLEST),
    )
    for members in range(3, 8)
]
PLANS = [
    *(("consensus", attack) for attack in (None, Attack("freeze"), Attack("consistent-freeze"))),
    *(
        ("consensus", Attack(kind, strength, target))
        for kind in STRENGTHS
        for target in ((TARGET,) if kind == "adversarial" else (TARGET, None))
        for strength in ((0.001, 1, 3) if kind.endswith("shift") else (0.001, 0.03, 0.66))
    ),
    *(("sharing", attack) for attack in (None, Attack("freeze"))),
]


def cells(nights, version):
    """Each trial, and whether it plays on after a proof. Each pact and attack does, one night."""
    cases = [(vehicles, *plan) for vehicles in FLEETS for plan in PLANS]
    return [
        (Trial(night, 0, *case, version=version), index % len(nights) == number)
        for index, case in enumerate(cases)
        for number, night in enumerate(nights)
    ]


def measure(cell):
    trial, play_on = cell
    prover = trial.play(ROUND_LIMIT if play_on else 2)
    if not play_on and trial.attacker not in prover.cheats:
        prover = trial.play(ROUND_LIMIT)
    model = prover.ledger.epochs[0]
    breach = prover.cheats.get(trial.attacker) if trial.attack else None
    rounds = breach.round + 1 if breach else model.closed_rounds
    honest = len(trial.vehicles) - bool(trial.attack)
    return {
        "protocol": trial.protocol,
        "attack": trial.attack.kind if trial.attack else "none",
        "proof_round": breach and breach.round,
        "honest_proposals": honest * model.closed_rounds,
        "honest_accused": len(prover.cheats) - bool(breach),
        "uneven": len(set(trial.vehicles)) > 1,
        "suspect": Audit(prover.ledger, prover.cheats).suspect is not None,
        "diverged": model.outcome == Outcome.DIVERGED,
    } | departures(trial, model, rounds if trial.attack else 0)


def departures(trial, model, rounds):
    """Whether the attacker strayed beyond the tolerance from what an honest client would send.

    It is `rigid` if its own block never changed, as that of a fleet with no flexibility.
    """
    member, window = trial.attacker, feasible_set(trial.fleets[-1])
    replayed, rho = (
        type(model)(model.terms, model.members),
        [slot.rho for slot in model.terms.slots],
    )
    own, beyond = [], False
    for round_ in model.rounds[:rounds]:
        made = round_.submissions[member]
        moved = np.abs(made.proposal - propose(replayed, member, window, own[-1] if own else None))
        tolerance_wh = 2  # the rounding bound of the consistency check in sharing
        if trial.protocol == "consensus":
            tolerance_wh = [model.stationarity(made, t)[1] / step for t, step in enumerate(rho)]
        beyond |= bool(np.any(moved > tolerance_wh))
        own.append(model.own(made))
        for other in round_.submissions.values():
            replayed.submit(other.member, other.proposal)
    return {"beyond": beyond, "rigid": all(np.array_equal(block, own[0]) for block in own)}
