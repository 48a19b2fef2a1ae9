"""A proven breach in a buyer's words: who misstated whose purchase, when, and by how much."""

from dataclasses import dataclass

import numpy as np

from gridpact.audit.proofs import Breach
from gridpact.model.horizon import Horizon
from gridpact.model.types import Floats
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.ledger import Cause, Ledger


@dataclass(frozen=True, eq=False)
class Series:
    label: str
    schedule_mwh: Floats


@dataclass(frozen=True, eq=False)
class Finding:
    """`deed` completes a sentence that the cheat's name begins. `figures` are the exact ones.

    `proposed` is what the cheat sent, and `reference` is what shows it to be false.
    """

    against: str
    deed: str
    figures: str
    proposed: Series
    reference: Series


def explain(ledger: Ledger, breach: Breach) -> Finding:
    if breach.challenge.cause == Cause.STATIONARITY:
        return _misstatement(ledger, breach)
    if breach.challenge.cause == Cause.CONSISTENCY:
        return _contradiction(ledger, breach)
    return _invalid(ledger, breach)


def _invalid(ledger: Ledger, breach: Breach) -> Finding:
    """What only a sealed pact lets through. Its secret shows it, and no schedule is needed."""
    member, nothing = breach.challenge.member, np.zeros(0)
    deed = "gave the auditor a false key, so that its proposals could not be checked."
    if breach.challenge.cause == Cause.SCHEDULE:
        fault = ledger.epochs[breach.epoch].fault(breach.round, member)
        deed = f"sent a masked proposal with {fault}."
    figures = "Anyone who has its secret can check that."
    return Finding("all the others", deed, figures, Series("", nothing), Series("", nothing))


def _misstatement(ledger: Ledger, breach: Breach) -> Finding:
    """A member's own schedule fixes what it must propose for each of the others."""
    terms, member, t = ledger.terms, breach.challenge.member, breach.slot
    model, victim = ledger.epochs[breach.epoch], breach.challenge.indices[2]
    made = model.rounds[breach.round].submissions[member]
    others = len(model.members) - 1
    rests = (made.anchor.sum(axis=0) - made.anchor[model.row(member)]).tolist()
    moves = [
        own * slot.slope_at(rest + own) / (slot.rho + 2 * slot.curvature * own * others)
        for slot, own, rest in zip(terms.slots, model.own(made).tolist(), rests, strict=True)
    ]
    proposed, honest = made.proposal[model.row(victim)], made.anchor[model.row(victim)] - moves
    gap_wh, name = float(proposed[t] - honest[t]), terms.names[victim]
    worth = abs(gap_wh / WH_PER_MWH * terms.impact.price[t])
    deed = (
        f"{'over' if gap_wh > 0 else 'under'}stated {name}'s purchase at "
        f"{slot_name(terms.horizon, t)} by {_energy(gap_wh)}"
    )
    if worth >= 0.01:
        deed += f", worth {_rounded(worth)} EUR at the forecast price."
    else:
        deed += "."
    figures = (
        f"In {_exact_slot(terms.horizon, t)} it proposed {proposed[t]:,} Wh for that member, which "
        f"is {abs(gap_wh):,.1f} Wh from the honest value. The stationarity check finds a breach "
        f"of {breach.amount:,.1f} Wh, where rounding explains {breach.rounding_bound:,.1f} Wh."
    )
    return Finding(
        name,
        deed,
        figures,
        Series(f"Proposed for {name}", proposed / WH_PER_MWH),
        Series("Honest", honest / WH_PER_MWH),
    )


def _contradiction(ledger: Ledger, breach: Breach) -> Finding:
    """The honest schedule is private here, so the member's own better one stands in for it."""
    horizon, t = ledger.terms.horizon, breach.slot
    indices = breach.challenge.indices
    places = indices[:2], indices[2:]
    sent, better = (
        ledger.epochs[e].own(ledger.epochs[e].read(r, breach.challenge.member)) for e, r in places
    )
    this, other = (f"round {r}" + f" of epoch {e}" * (indices[0] != indices[2]) for e, r in places)
    gap_wh = float(sent[t] - better[t])
    deed = (
        f"asked for {_energy(gap_wh)} {'more' if gap_wh > 0 else 'less'} at "
        f"{slot_name(horizon, t)} in {this} than in {other}, though by the pact's rules its "
        f"schedule of {other} was {_rounded(breach.amount)} EUR better. An honest member always "
        "sends the best schedule that its fleet allows, so one of the two misled the others."
    )
    figures = (
        f"The consistency check finds that its schedule of epoch {indices[2]}, round {indices[3]} "
        f"was {_euros(breach.amount)} better, by its objective in epoch {indices[0]}, round "
        f"{indices[1]}, than the one that it proposed there. Rounding explains "
        f"{_euros(breach.rounding_bound)}. They differ most in {_exact_slot(horizon, t)}."
    )
    return Finding(
        "all the others",
        deed,
        figures,
        Series(f"Proposed in {this}", sent / WH_PER_MWH),
        Series(f"Its better schedule of {other}", better / WH_PER_MWH),
    )


def slot_name(horizon: Horizon, t: int) -> str:
    """The local time, with as much more as it takes to tell the slot from all others."""
    for form in ("{0:%H:%M}", "{0:%H:%M} on {0.day} {0:%B}"):
        names = [form.format(start) for start in horizon.starts]
        if names.count(names[t]) == 1:
            return names[t]
    return f"{names[t]} ({horizon.starts[t].tzname()})"


def _exact_slot(horizon: Horizon, t: int) -> str:
    return f"slot {t} ({horizon.starts[t].isoformat(timespec='minutes')})"


def _energy(signed_wh: float) -> str:
    return f"{_rounded(abs(signed_wh) / WH_PER_MWH)} MWh"


def _rounded(value: float) -> str:
    """Whole units from 100 on, and three digits below that."""
    if value >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")


def _euros(amount: float) -> str:
    return f"{amount:,.2f} EUR" if amount >= 0.1 else f"{amount:.2g} EUR"
