"""A sealed pact's keys in an archive. It holds only what is on the chain."""

from typing import Annotated, Any

from pydantic import BaseModel, Field

from gridpact.errors import MismatchError
from gridpact.protocol.keyring import KeyRing, Seal
from gridpact.protocol.masks import is_secret_of, parse_public_key

_Word = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


class _Seal(BaseModel):
    member: int
    key: _Word
    encrypted_secret: _Word
    fleet_tag: str = Field(pattern="^[0-9a-f]{32}$")
    revealed_secret: _Word | None
    due: int = Field(ge=0, lt=2**40)


class SavedKeys(BaseModel):
    seals: list[_Seal] = Field(default=[], fail_fast=True)
    summons_deadline: int = 0
    auditor_approved: bool = False


def save_keys(keys: KeyRing) -> dict[str, Any]:
    seals = [
        {
            "member": member,
            "key": f"{seal.key:064x}",
            "encrypted_secret": f"{seal.encrypted_secret:064x}",
            "fleet_tag": seal.fleet_tag.hex(),
            "revealed_secret": f"{seal.secret:064x}" if seal.secret else None,
            "due": seal.due,
        }
        for member, seal in sorted(keys.seals.items())
    ]
    rest = {"summons_deadline": keys.summons_deadline, "auditor_approved": keys.auditor_approved}
    return {"seals": seals, **rest}


def restore_keys(saved: SavedKeys) -> KeyRing:
    seals = {}
    for one in saved.seals:
        key, secret = int(one.key, 16), int(one.revealed_secret or "0", 16)
        try:
            parse_public_key(bytes.fromhex(f"02{one.key}"))
        except ValueError:
            raise MismatchError(f"the key of member {one.member} is not on the curve.") from None
        if secret and not is_secret_of(secret, key):
            raise MismatchError(f"the revealed secret of member {one.member} is not its key's.")
        encrypted, tag = int(one.encrypted_secret, 16), bytes.fromhex(one.fleet_tag)
        seals[one.member] = Seal(key, encrypted, tag, secret, one.due)
    return KeyRing(seals, saved.summons_deadline, saved.auditor_approved)
