"""When a deployed pact closes: in time for the market, unless the scenario says otherwise."""

from datetime import datetime, time, timedelta

from gridpact.model.calendar import MARKET_ZONE, market_day
from gridpact.model.clock import near_spain
from gridpact.protocol.fixed import utc
from gridpact.scenario.load import LoadedScenario

_DAY_SECONDS = 24 * 3600
_BIDDING_SECONDS = 15 * 60  # to hand the bids to the market
_SPARE_SECONDS = 60  # to get the deployment mined
_FAR_SECONDS = 7 * _DAY_SECONDS  # no stake is locked for longer, just to wait for the market
_OWN_AUCTIONS = ("Europe/London", "Europe/Zurich", "Europe/Kyiv", "Europe/Belgrade")


def gate_closure(scenario: LoadedScenario) -> int | None:
    """Europe's coupled auction closes at noon on the day before. Others' times are not known."""
    starts, zone = scenario.impact.horizon.starts, scenario.bids.timezone or "Europe/"
    if not near_spain(starts) or not zone.startswith("Europe/") or zone in _OWN_AUCTIONS:
        return None
    eve = market_day(starts[0]) - timedelta(days=1)
    return int(datetime.combine(eve, time(12), MARKET_ZONE).timestamp())


def closing_time(scenario: LoadedScenario, now: int, daily: bool) -> int:
    """For a `daily` pact, all who ask in the same morning get the same answer."""
    if given := scenario.pact.closing_time:
        return int(given.timestamp())
    latest = now + scenario.pact.lifetime_seconds
    if daily:
        latest += -latest % _DAY_SECONDS
    due = next((due for due in _market_times(scenario) if due > now + _SPARE_SECONDS), latest)
    return due if daily and due < now + _FAR_SECONDS else min(due, latest)


def is_usual(scenario: LoadedScenario, closing: int, created: int, now: int) -> bool:
    """Whether `closing_time` gives this for a pact that was deployed between the two times."""
    if scenario.pact.closing_time:
        return closing == closing_time(scenario, now, daily=True)
    times, due = _market_times(scenario), closing_time(scenario, now, daily=True)
    if closing in times:
        return closing <= due or times[-1] <= now + _SPARE_SECONDS
    # Deployment takes a while, and a test chain's clock can jump.
    earliest = created + scenario.pact.lifetime_seconds - 3600
    return earliest <= closing <= due


def timing_warnings(scenario: LoadedScenario, closing: int, now: int) -> list[str]:
    first, gate = scenario.impact.horizon.starts[0], gate_closure(scenario)
    if first.timestamp() <= now:
        return [
            f"this pact is for the past: its first slot began at {first.isoformat()}. "
            "It can serve as a rehearsal, but its bids cannot be placed."
        ]
    if gate and gate <= now:
        return [f"the day-ahead market's gate closure for these slots passed at {utc(gate)}."]
    if closing > (due := gate or int(first.timestamp())):
        what = "the market's gate closure" if gate else "the first slot begins"
        return [f"the pact can run until {utc(closing)}, after {what} at {utc(due)}."]
    return []


def _market_times(scenario: LoadedScenario) -> list[int]:
    """In order of preference: with time left to review and bid, or else at the last moment."""
    first_s = int(scenario.impact.horizon.starts[0].timestamp())
    margins = scenario.pact.challenge_seconds + _BIDDING_SECONDS, 1
    deadlines = filter(None, (gate_closure(scenario), first_s))
    return sorted(deadline - margin for deadline in deadlines for margin in margins)
