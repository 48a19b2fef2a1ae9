"""Gas limits for the worst case.

An estimate would be too low for a member whose submission turns out to close the round, and is
slow on eth-tester. The tests check these bounds on the contracts, at their largest terms.
"""

from gridpact.protocol.actions import Action, Challenge, Step, Submit
from gridpact.protocol.terms import Terms
from gridpact.protocol.versions import spec_of


def submission_gas(terms: Terms) -> int:
    return spec_of(terms).gas.submission(terms)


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
    """The number of values in a proposal."""
    blocks = len(terms.members) if spec_of(terms).model.proposes_for_others else 1
    return blocks * len(terms.horizon)
