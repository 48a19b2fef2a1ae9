"""Gas limits for the worst case.

An estimate would be too low for a member whose submission turns out to close the round, and is
slow on eth-tester. The tests hold these bounds against the contracts at their largest terms.
"""

from gridpact.protocol.actions import Action, Challenge, Step, Submit
from gridpact.protocol.terms import Terms


def deployment_gas(terms: Terms) -> int:
    if terms.version > 1:
        return 700_000 + 17_500 * len(terms.members) + 10_000 * len(terms.horizon)
    return 5_500_000 + 30_000 * len(terms.members) + 12_000 * len(terms.horizon)


def submission_gas(terms: Terms) -> int:
    if terms.version > 1:
        summed = min(len(terms.members), 32 if terms.protocol == "consensus" else 16)
        return (
            300_000
            + (4_800 + 70 * summed) * _width(terms)
            + 9_000 * summed
            + 4_500 * len(terms.horizon)
        )
    per_slot = 4_500 if terms.protocol == "sharing" else 0
    closing = len(terms.members) * (9_000 + 70 * _width(terms))
    return 300_000 + 4_800 * _width(terms) + per_slot * len(terms.horizon) + closing


def action_gas(terms: Terms, action: Action) -> int:
    members = len(terms.members)
    match action:
        case Submit():
            return submission_gas(terms)
        case Challenge():
            return 400_000 + 12_000 * members + 8_000 * len(terms.horizon) + 600 * _width(terms)
        case Step.ENFORCE_DEADLINE:
            return 200_000 + 8_000 * members
        case _:
            return 250_000


def _width(terms: Terms) -> int:
    return len(terms.horizon) * (len(terms.members) if terms.protocol == "consensus" else 1)
