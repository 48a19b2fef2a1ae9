"""EV aggregators plan their day-ahead bids together through a smart contract.

The public API is `__all__` here and in `prosumers`, `stations` and `curtailment`. All else is
private. Start at `Scenario` and `simulate`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gridpact.errors import ChainError, GridpactError, InputError, MismatchError

if TYPE_CHECKING:
    from gridpact.api.aggregator import Aggregator
    from gridpact.api.auditing import audit_archive, audit_pact
    from gridpact.api.auditor import Auditor
    from gridpact.api.deployment import deploy_pact, pact_contract
    from gridpact.api.history import History, read_history
    from gridpact.api.running import run_scenario
    from gridpact.api.scenario import Scenario
    from gridpact.api.simulation import Run, simulate
    from gridpact.chain.provider import InProcessProvider
    from gridpact.client.strategy import Turn

__all__ = [
    "Aggregator",
    "Auditor",
    "ChainError",
    "GridpactError",
    "History",
    "InProcessProvider",
    "InputError",
    "MismatchError",
    "Run",
    "Scenario",
    "Turn",
    "audit_archive",
    "audit_pact",
    "deploy_pact",
    "pact_contract",
    "read_history",
    "run_scenario",
    "simulate",
]

# Loaded on first use, because web3 and pandas would make every `--help` wait a second.
_HOMES = {
    "Aggregator": "api.aggregator",
    "Auditor": "api.auditor",
    "History": "api.history",
    "InProcessProvider": "chain.provider",
    "Run": "api.simulation",
    "Scenario": "api.scenario",
    "Turn": "client.strategy",
    "audit_archive": "api.auditing",
    "audit_pact": "api.auditing",
    "deploy_pact": "api.deployment",
    "pact_contract": "api.deployment",
    "read_history": "api.history",
    "run_scenario": "api.running",
    "simulate": "api.simulation",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridpact' has no attribute {name!r}")
    return getattr(import_module(f"gridpact.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
