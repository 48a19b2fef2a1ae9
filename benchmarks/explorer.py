"""Time the explorer's pages for a pact of 1,000 members. Prints a table of docs/results/pacts.md.

Each page is timed twice: when the pact has just been read or has changed, and then again.
"""

import os
import time
from dataclasses import replace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.report import scenario
from gridpact.audit.catalogue import Listed
from gridpact.audit.trail import Entry, Trail
from gridpact.explorer.site import create_site
from gridpact.explorer.source import Archives, Pact
from gridpact.simulation.run import run


def main() -> None:
    start = time.process_time()
    audit = run(scenario(1000, "sharing", 4), off_chain=True).audit
    ledger, terms = audit.ledger, audit.ledger.terms
    print(f"The run took {time.process_time() - start:.1f} CPU s for {ledger.rounds} rounds.\n")
    # The pact ran off chain, so each proposal is given a made-up transaction.
    sent = [(m, 0, r) for r in range(ledger.rounds) for m in ledger.members]
    entries = (
        Entry("submitted", f"0x{n:064x}", n, terms.members[place[0]].address, 10**5, *place)
        for n, place in enumerate(sent)
    )
    audit = replace(audit, trail=Trail(1, "large", tuple(entries)))
    source = Archives([])
    site, listed = create_site(source).test_client(), Listed(None, None, 0, terms, ledger.status)
    print("| Page | First, CPU s | Again, CPU s | kB |\n| --- | ---: | ---: | ---: |")
    for label, path in {
        "The list": "/",
        "The pact": "/pacts/large",
        "Its rounds": "/pacts/large/rounds",
        "One round": "/pacts/large/rounds/0/3",
        "That round's CSV": "/pacts/large/rounds/0/3.csv",
        "Its transactions": "/pacts/large/transactions",
        "A member": f"/members/{terms.members[0].address}",
    }.items():
        fresh = replace(audit, trail=replace(audit.trail))
        source.catalogue().pacts["large"] = Pact("large", listed, fresh)
        times = []
        for _ in range(2):
            start = time.process_time()
            response = site.get(path)
            times.append(f"{time.process_time() - start:.2f}")
            assert response.status_code == 200
        print(f"| {label} | {' | '.join(times)} | {len(response.data) / 1000:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
