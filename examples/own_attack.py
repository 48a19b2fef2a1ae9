"""A home-made attack, off chain. Add `chain=w3` to `simulate` to run it on the contract."""

from gridpact import Scenario, Turn, simulate


def greedy(turn: Turn):
    """From round 2 on, claim that the first member needs a tenth less than it does."""
    proposal = turn.proposal_mwh.copy()
    if turn.round >= 2:
        proposal[0] *= 0.9
    return proposal


scenario = Scenario.read()
honest = simulate(scenario)
unchecked = simulate(scenario, strategies={"city": greedy}, enforce=False)
change = unchecked.bills["market_eur"] - honest.bills["market_eur"]
print(f"Unchallenged, the attack changes city's market cost by {change['city']:+,.0f} EUR.")

for cheat in simulate(scenario, strategies={"city": greedy}).history.cheats:
    print(cheat["finding"])
