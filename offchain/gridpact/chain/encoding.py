"""A pact's terms to and from the `Terms` and `Options` structs of its ABI."""

from dataclasses import astuple, replace
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np
from eth_utils.address import to_checksum_address

from gridpact.model.horizon import Horizon
from gridpact.protocol.fixed import pack, unpack
from gridpact.protocol.spec import Spec
from gridpact.protocol.terms import MAX_NAME_BYTES, Grid, Member, Rules, Terms

_QUARTER_HOUR = timedelta(minutes=15)


def encode_terms(terms: Terms) -> tuple[Any, ...]:
    horizon = terms.horizon
    offsets = [(start.utcoffset() or timedelta()) // _QUARTER_HOUR for start in horizon.starts]
    times = int(horizon.starts[0].timestamp()), horizon.slot_minutes
    return (
        [
            (m.address, m.energy_wh, m.name.encode().ljust(MAX_NAME_BYTES, b"\0"))
            for m in terms.members
        ],
        pack(terms.market),
        (*times, np.array(offsets, np.int8).tobytes(), *astuple(terms.rules)),
    )


def encode_options(terms: Terms) -> tuple[Any, ...]:
    grid = terms.grid or Grid((), (), 0)
    vectors = (pack(np.array(values, np.int64)) for values in (grid.limits_wh, grid.shares))
    return terms.late_penalty_ppb, grid.overrun_price, *vectors, terms.auditor_key or b""


def decode_terms(spec: Spec, struct: Any, options: Any = None) -> Terms:
    """Raises `ValueError` or `OverflowError` if the slots are not real times."""
    members, market, (start, minutes, offsets, *rules) = struct
    starts = tuple(
        datetime.fromtimestamp(start + 60 * minutes * t, timezone(offset * _QUARTER_HOUR))
        for t, offset in enumerate(np.frombuffer(offsets, np.int8).tolist())
    )
    terms = Terms(
        spec.protocol,
        _members(members),
        Horizon(starts, minutes),
        unpack(market).reshape(-1, 4),
        Rules(*rules),
        spec.version,
    )
    if options is None:
        return terms
    penalty, overrun_price, limits, shares, auditor_key = options
    grid = Grid((*unpack(limits).tolist(),), (*unpack(shares).tolist(),), overrun_price)
    return replace(
        terms,
        late_penalty_ppb=penalty,
        grid=grid if limits else None,
        auditor_key=auditor_key or None,
    )


def _members(entries: list[tuple[str, int, bytes]]) -> tuple[Member, ...]:
    """The deployer can put any bytes in a name. Each becomes a unique, non-empty string."""
    members: dict[str, Member] = {}
    for address, energy_wh, word in entries:
        name = word.rstrip(b"\0").decode(errors="backslashreplace")
        while not name or name in members:
            name += f"#{len(members)}"
        members[name] = Member(name, to_checksum_address(address), energy_wh)
    return tuple(members.values())
