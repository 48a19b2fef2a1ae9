"""Deploy a scenario's pact: `brownie run pact main [SCENARIO [ACCOUNT]] --network NAME`.

Brownie's pinned dependencies exclude gridpact's, so the terms come from the `gridpact` command.
"""

import json
import secrets
import subprocess
import sys
from functools import partial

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
    # Brownie remembers its last implementation even after the chain is reset, so check the code.
    built = getattr(brownie, plan["contract"])
    code = bytes(brownie.web3.eth.get_code(built[-1].address)) if len(built) else b""
    if not code or code.hex() not in built.bytecode:
        built.deploy(brownie.Reader.deploy({"from": sender}), {"from": sender})
    made = built[-1].create(plan["terms"], secrets.token_bytes(32), {"from": sender})
    print(f"Pact address: {made.logs[0].address}")
