"""`gridpact status`: where a pact stands."""

from gridpact.cli.console import JsonFlag, print_json, print_table, progress, say
from gridpact.cli.flags import Address, Rpc


def status(rpc: Rpc, address: Address, json: JsonFlag = False) -> None:
    """Show a pact's terms and where it stands."""
    from gridpact.audit.status import conclusion, summary
    from gridpact.chain.follower import follow

    with progress() as report:
        ledger = follow(rpc, address).sync(report)
    facts = summary(ledger)
    if json:
        print_json(facts)
        return
    say(f"{ledger.terms.protocol.capitalize()} pact, {ledger.terms.horizon}")
    say(conclusion(ledger), "bold")
    say(f"Stake: {facts['stake_eth']} ETH. Time for a round: {facts['round_seconds']} s.")
    if not ledger.ended:
        say(f"Next deadline: {facts['deadline']}. Closing time: {facts['closing_time']}.")
    say()
    print_table(
        ("Member", "Address", "Status", "Awaited", "Declared MWh"),
        [
            (m["name"], m["address"], m["status"], m["awaited"] or "", f"{m['energy_mwh']:,.3f}")
            for m in facts["members"]
        ],
        labels=4,
    )
