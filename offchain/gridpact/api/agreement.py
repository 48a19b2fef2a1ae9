"""A scenario that all parties hold, and whether a deployed pact has its terms."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

from gridpact.api.deployment import addresses_on, auditor_key_on
from gridpact.chain.connection import Connection
from gridpact.chain.deployments import Deployment
from gridpact.errors import InputError
from gridpact.model.types import Progress, no_progress
from gridpact.protocol.names import CONTRACT_VERSION, Protocol
from gridpact.protocol.terms import Terms
from gridpact.scenario.closing import closing_time, is_usual
from gridpact.scenario.daily import parse_day, rounded
from gridpact.scenario.differences import differences, market_differences
from gridpact.scenario.load import LoadedScenario, load_scenario

log = logging.getLogger("gridpact")

_LATE_DAYS = 3  # of prices that may have reached the files since the pact was deployed


@dataclass(frozen=True, eq=False)
class Agreement:
    """`reload` reads the scenario again, as if the market's files ended before a day."""

    scenario: LoadedScenario
    day: date | None
    reload: Callable[[date], LoadedScenario]

    def terms(self, connection: Connection) -> Terms:
        """All but the closing time, which can depend on when the pact is deployed."""
        return _terms(connection, self.scenario)

    def differences(self, connection: Connection, found: Deployment) -> list[str]:
        pact, own = found.contract.terms, self.terms(connection)
        if market_differences(pact, own):
            own = self._from_other_days(connection, pact) or own
        closing, now = pact.rules.closing_time, connection.now()
        if not is_usual(self.scenario, closing, found.timestamp, now):
            closing = closing_time(self.scenario, now, daily=True)
        return differences(pact, replace(own, rules=replace(own.rules, closing_time=closing)))

    def _from_other_days(self, connection: Connection, pact: Terms) -> Terms | None:
        """The terms from the files as they are now, or as they were a few days ago."""
        for lacking in range(_LATE_DAYS + 1):
            before = pact.horizon.starts[0].date() - timedelta(days=lacking)
            with suppress(InputError):
                own = _terms(connection, self.reload(before))
                if not market_differences(pact, own):
                    if lacking:
                        log.warning("the pact was forecast without the prices from %s on.", before)
                    return own
        return None


def read_agreement(
    path: Path | None,
    day: str | None,
    protocol: Protocol | None,
    version: int | None,
    progress: Progress,
) -> Agreement:
    """With no `day`, the scenario keeps its own."""
    dated = None if day is None else parse_day(day)

    def load(known_before: date | None, progress: Progress = no_progress) -> LoadedScenario:
        chosen = CONTRACT_VERSION if version is None else version
        return load_scenario(path, protocol, progress, chosen, dated, known_before)

    scenario = load(None, progress)
    for level, lines in ((logging.INFO, scenario.notes), (logging.WARNING, scenario.warnings)):
        for line in lines:
            log.log(level, "%s", line)
    return Agreement(scenario, dated, load)


def _terms(connection: Connection, scenario: LoadedScenario) -> Terms:
    addresses, auditor_key = (
        addresses_on(connection, scenario),
        auditor_key_on(connection, scenario),
    )
    return rounded(scenario.terms(addresses, auditor_key=auditor_key))
