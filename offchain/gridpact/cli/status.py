"""`gridpact status`: where a pact stands."""

from gridpact.cli.audit import print_invitation
from gridpact.cli.console import JsonFlag, print_json, print_table, progress, say, warn
from gridpact.cli.flags import Address, Rpc


def status(rpc: Rpc, address: Address, json: JsonFlag = False) -> None:
    """Show a pact's terms, where it stands, and any proven cheat."""
    from gridpact.audit.proofs import Prover
    from gridpact.audit.secrecy import auditor_warnings, visibility
    from gridpact.audit.status import conclusion, standing, summary
    from gridpact.audit.verdict import Audit
    from gridpact.chain.events import checked
    from gridpact.chain.follower import follow

    with progress() as report:
        follower = follow(rpc, address)
        ledger = follower.sync(report)
        found = Audit(ledger, Prover(ledger).catch_up(), checked=checked(follower))
    facts = summary(found)
    if json:
        print_json(facts)
        return
    if found.cheats:
        say(found.verdict, "bold red")
        for member in found.cheats:
            say(f"  {found.accusation(member)} {found.fate(member)}")
        print_invitation(found, follower.contract.address)
        say()
    say(f"{ledger.terms.protocol.capitalize()} pact, {ledger.terms.horizon}")
    say(conclusion(ledger), "bold")
    say(f"Stake: {facts['stake_eth']} ETH. Time for a round: {facts['round_seconds']} s.")
    if shown := visibility(ledger):
        say(f"{shown} Auditor: {facts['auditor'] or 'none'}.")
    for line in auditor_warnings(ledger.terms):
        warn(line)
    if not ledger.ended:
        say(f"Next deadline: {facts['deadline']}. Closing time: {facts['closing_time']}.")
    say()
    print_table(
        ("Member", "Address", "Status", "Awaited", "Declared MWh"),
        [
            (
                m["name"],
                m["address"],
                standing(found, n),
                m["awaited"] or "",
                f"{m['energy_mwh']:,.3f}",
            )
            for n, m in enumerate(facts["members"])
        ],
        labels=4,
    )
