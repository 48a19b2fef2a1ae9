"""What a sealed pact hides from whom, in plain words. For an open pact there is nothing to say."""

from gridpact.protocol.ledger import Ledger, Phase
from gridpact.protocol.masks import address_of_key
from gridpact.protocol.reference import Outcome
from gridpact.protocol.terms import Terms
from gridpact.protocol.versions import spec_of

_MOST_NAMED = 5


def auditor_address(terms: Terms) -> str | None:
    """In lower case."""
    return address_of_key(terms.auditor_key) if terms.auditor_key else None


def auditor_warnings(terms: Terms) -> list[str]:
    """What a member should know of the auditor before it stakes."""
    if not spec_of(terms).model.sealed:
        return []
    if (auditor := auditor_address(terms)) is None:
        return [
            "this sealed pact has no auditor, so nobody can check a proposal or work out all the "
            "bills. Any member can spoil or forge the result, and keep its stake."
        ]
    return [
        f"the auditor of this sealed pact is member {member.name!r}, which can therefore read "
        "every other member's schedule, and need not prove its own cheating."
        for member in terms.members
        if member.address.lower() == auditor
    ]


def not_the_auditor(terms: Terms, account: str) -> str:
    who = f"its auditor is {auditor_address(terms)}" if terms.auditor_key else "it has no auditor"
    return f"account {account} cannot open the proposals of this sealed pact: {who}."


def visibility(ledger: Ledger) -> str | None:
    """Whose schedules this reader is shown, and whether the whole world may be."""
    if not ledger.spec.model.sealed:
        return None
    keys = ledger.keys
    opened = [m for m in sorted(keys.seals) if keys.secret(m) and not keys.is_revealed(m)]
    text = "The pact is sealed: its history shows each round's total, and no member's schedule."
    if revealed := [m for m in sorted(keys.seals) if keys.is_revealed(m)]:
        text = f"{text[:-1]} but those of {_named(ledger, revealed)}, revealed on the chain."
    if opened:
        text += f" This is not public: a key has opened the proposals of {_named(ledger, opened)}."
    return text


def unchecked(ledger: Ledger) -> list[str]:
    """The audit's warnings: what it could not check, and why there is no result."""
    found, keys, least = (
        auditor_warnings(ledger.terms),
        ledger.keys,
        ledger.spec.model.least_members,
    )
    if ledger.outcome == Outcome.INVALID_SUM:
        found.append("the last round's total cannot be honest, so the pact has no result.")
    if keys.seals and ledger.phase != Phase.JOINING and len(ledger.members) < least:
        found.append(f"a sealed pact needs {least} active members, so this one has no result.")
    if ledger.epochs and (sealed := [m for m in sorted(keys.seals) if not keys.secret(m)]):
        who = "That takes the auditor's key" if ledger.terms.auditor_key else "Nobody else can"
        found.append(
            f"the proposals of {_named(ledger, sealed)} are sealed. Each round's total and price, "
            "and each ejection, were verified. Whether those schedules are valid and consistent "
            f"was not checked. {who}."
        )
    return found


def _named(ledger: Ledger, members: list[int]) -> str:
    if len(members) > _MOST_NAMED:
        return f"{len(members)} members"
    *first, last = (ledger.terms.names[member] for member in members)
    return f"{', '.join(first)} and {last}" if first else last
