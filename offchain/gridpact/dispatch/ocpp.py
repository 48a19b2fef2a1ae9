"""A session's plan as the payload of an OCPP 1.6 `SetChargingProfile` request."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, timedelta
from typing import Any

import numpy as np

from gridpact.dispatch.plan import Dispatch

VOLTS = 230
LEAST_AMPS = 6  # the lowest current that a charger can signal, by IEC 61851
_MOST_SINGLE_PHASE_W = 7400
_MOST_ID = 2**31 - 1


def charging_profiles(
    dispatch: Dispatch, ids: Sequence[str], connectors: Sequence[str], unit: str = "W"
) -> Iterator[dict[str, Any]]:
    """A request for each session, which covers its stay as far as that lies in the horizon.

    `unit` is "W" or "A".
    """
    stays, slot_s = dispatch.stays, dispatch.horizon.slot_minutes * 60
    ends = np.searchsorted(dispatch.session, np.arange(len(stays) + 1)).tolist()
    slots, energies = dispatch.slot.tolist(), dispatch.energy_wh.tolist()
    for session, (name, connector) in enumerate(zip(ids, connectors, strict=True)):
        cells = slice(ends[session], ends[session + 1])
        arrival = round(stays.arrival_h[session] * 3600)
        departure = max(round(stays.departure_h[session] * 3600), arrival + 1)
        power_w = float(stays.power_kw[session]) * 1000
        phases = 1 if power_w <= _MOST_SINGLE_PHASE_W else 3
        plan = dict(zip(slots[cells], energies[cells], strict=True))
        limits = _limits(plan, slot_s, arrival, departure, power_w, LEAST_AMPS * VOLTS * phases)
        watts = 1 if unit == "W" else VOLTS * phases
        periods: list[dict[str, Any]] = []
        for second, limit_w in sorted(limits.items()):
            limit = math.ceil(round(10 * limit_w / watts, 6)) / 10  # OCPP takes one decimal
            if second < departure and not (periods and periods[-1]["limit"] == limit):
                periods.append(
                    {"startPeriod": second - arrival, "limit": limit, "numberPhases": phases}
                )
        start = dispatch.horizon.starts[0].astimezone(UTC) + timedelta(seconds=arrival)
        transaction = _number(name)
        yield {
            "connectorId": _number(connector) or 1,
            "csChargingProfiles": {
                "chargingProfileId": session + 1,
                **({} if transaction is None else {"transactionId": transaction}),
                "stackLevel": 0,
                "chargingProfilePurpose": "TxProfile",
                "chargingProfileKind": "Absolute",
                "chargingSchedule": {
                    "startSchedule": f"{start:%Y-%m-%dT%H:%M:%SZ}",
                    "duration": departure - arrival,
                    "chargingRateUnit": unit,
                    "chargingSchedulePeriod": periods,
                },
            },
        }


def _limits(
    plan_wh: dict[int, int],
    slot_s: int,
    arrival: int,
    departure: int,
    power_w: float,
    least_w: float,
) -> dict[int, float]:
    """The limit in W from each second at which it changes.

    Too little energy for the least current is charged in part of its slot, next to any other run.
    """
    limits: dict[int, float] = {arrival: 0}
    for slot, energy_wh in plan_wh.items():
        start, end = max(slot * slot_s, arrival), min((slot + 1) * slot_s, departure)
        seconds = max(end - start, 1)
        # A slot that is full but for its rounding to whole Wh is at full power.
        full = (energy_wh + 1) * 3600 >= power_w * seconds
        limit_w = power_w if full else energy_wh * 3600 / seconds
        if limit_w < least_w:
            needed = min(math.ceil(energy_wh * 3600 / min(least_w, power_w)), seconds)
            leads = slot + 1 in plan_wh and slot - 1 not in plan_wh
            start, end = (end - needed, end) if leads else (start, start + needed)
        limits |= {start: max(limit_w, least_w), end: 0}
    return limits


def _number(text: str) -> int | None:
    whole = text.isascii() and text.isdecimal() and len(text) <= 10
    return int(text) if whole and int(text) <= _MOST_ID else None
