"""Deploy a scenario's pact: `brownie run pact main [SCENARIO [ACCOUNT]] --network NAME`.

Brownie's pinned dependencies exclude gridpact's, so the terms come from the `gridpact` command.
"""

import json
import secrets
import subprocess
import sys
from functools import partial
from typing import Any

import brownie


def main(scenario: str = "", account: str = "") -> None:
    """`account` is the id of one that brownie keeps. The default is the node's first."""
    command = ["gridpact", "deploy", "--dry-run", "--rpc", brownie.web3.provider.endpoint_uri]
    worked_out = subprocess.run([*command, *filter(None, [scenario])], stdout=subprocess.PIPE)
    if worked_out.returncode:
        sys.exit(worked_out.returncode)
    plan = json.loads(worked_out.stdout)
    sender = brownie.accounts.load(account) if account else brownie.accounts[0]
    # Brownie 1.22 raises a TypeError when it copies a deployment to its database for all projects.
    # The record in this project's build folder is enough.
    for container in brownie.project.get_loaded_projects()[0]:
        container.at = partial(container.at, persist=False)
    factory = _factory(plan["contract"], sender)
    tag = secrets.token_bytes(32)
    # Brownie would turn "0x" into one zero byte.
    options = [b"" if value == "0x" else value for value in plan["options"]]
    made = factory.createWith(plan["terms"], options, tag, {"from": sender})
    print(f"Pact address: {made.logs[0].address}")


def _factory(name: str, sender: Any) -> Any:
    """Brownie remembers its deployments even after the chain is reset, so check their code."""
    built, views = getattr(brownie, name), getattr(brownie, name.replace("Pact", "Views"))
    code = brownie.web3.eth.get_code
    for factory in reversed(list(brownie.Factory)):
        known = len(built) and code(factory.address) and code(built[-1].address)
        if known and factory.implementation() == built[-1].address:
            return factory
    implementation = built.deploy(views.deploy({"from": sender}), {"from": sender})
    return brownie.Factory.deploy(implementation, {"from": sender})
