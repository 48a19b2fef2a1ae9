"""A pact as a line in a list of pacts, and the filters of such a list."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

from gridpact.errors import InputError, option
from gridpact.protocol.terms import Terms, parse_address


@dataclass(frozen=True, eq=False)
class Listed:
    """An archive may lack an address and a block. `deployer` is None where it is not proven."""

    address: str | None
    deployer: str | None
    block: int | None
    terms: Terms
    status: str

    def to_json(self) -> dict[str, Any]:
        return {
            "address": self.address,
            "deployer": self.deployer,
            "protocol": self.terms.protocol,
            "contract_version": self.terms.version,
            "start": self.terms.horizon.starts[0].isoformat(),
            "status": self.status,
            "members": self.terms.names,
        }


def pact_filter(
    member: str | None = None, deployer: str | None = None, day: str | None = None
) -> Callable[[Listed], bool]:
    """`member` is an address or a name. `day` is the local date on which the first slot starts."""
    member = (member or "").strip()
    # No name is as long as an address, so a mistyped address is refused, and not looked up.
    is_address = len(member) > 32 and member.isalnum()
    account = _address("member", member) if is_address else None
    creator = _address("deployer", deployer) if deployer else None
    try:
        first_day = date.fromisoformat(day.strip()) if day else None
    except ValueError:
        raise InputError(f"{option('day')}: is not a date. Write it as 2025-03-04.") from None

    def matches(pact: Listed) -> bool:
        invited = (
            one.address == account if account else one.name.casefold() == member.casefold()
            for one in pact.terms.members
        )
        return (
            creator in (None, pact.deployer)
            and first_day in (None, pact.terms.horizon.starts[0].date())
            and (not member or any(invited))
        )

    return matches


def _address(name: str, given: str) -> str:
    try:
        return parse_address(given)
    except ValueError as error:
        raise InputError(f"{option(name)}: {error}") from None
