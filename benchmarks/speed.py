"""CPU time of whole pacts on local chains, beside the second release. See docs/results/pacts.md.

python -m benchmarks.speed [example] [ten_fleets] [busy_node] [growth]
"""

import json
import os
import resource
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.measure import header, row, run_python
from benchmarks.nights import PAPER_FLEET, all_nights, in_quarters
from benchmarks.processes import anvil, server, wait_for
from benchmarks.release import MAIN, unpack
from gridpact import run_scenario
from gridpact.chain.connection import Connection
from gridpact.files.output import write_file
from gridpact.market.table import table_text

ON_ETH_TESTER = """
from web3 import EthereumTesterProvider, Web3
from gridpact import Aggregator, deploy_pact
w3 = Web3(EthereumTesterProvider())
address = deploy_pact(w3, account=w3.eth.accounts[0])["address"]
tables = zip(sys.argv[1:], w3.eth.accounts[1:])
members = [Aggregator(w3, address, table, account=account) for table, account in tables]
while not all([member.step() for member in members]):
    pass
assert members[0].result()["status"] == "converged"
"""
CLIENTS = 30

# A job takes the code that selects a release, and gives CPU seconds.
Jobs = Iterator[tuple[str, int, Callable[[str], float]]]


def cpu_seconds(work: Callable[[], object]) -> float:
    """Of all the processes that end during the work."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    work()
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def script(code: str, *arguments: object) -> Callable[[str], float]:
    return lambda release: cpu_seconds(lambda: run_python(release + code, *arguments))


def equal_fleets(folder: Path, members: int, slots: int = 24) -> Path:
    night = all_nights()[3]
    write_file(folder / "prices.csv", table_text(night if slots == 24 else in_quarters(night)))
    fleets = "".join(
        f'[[member]]\nname = "m{i}"\nvehicles = {PAPER_FLEET}\ndev_account = {i + 1}\n'
        for i in range(members)
    )
    (path := folder / "pact.toml").write_text(
        f'market.files = ["prices.csv"]\npact.round_seconds = 3600\n{fleets}'
    )
    return path


def example(folder: Path) -> Jobs:
    run_scenario(off_chain=True, out=folder)
    tables = (folder / "fleets" / f"{name}.csv" for name in ("north", "city", "south"))
    yield "The example, off chain", 3, script(MAIN, "run", "--off-chain")
    yield "The example, in process", 3, script(MAIN, "run")
    yield "The example, on a stock eth-tester", 3, script(ON_ETH_TESTER, *tables)


def ten_fleets(folder: Path) -> Jobs:
    yield "Ten fleets in consensus, in process", 1, script(MAIN, "run", equal_fleets(folder, 10))


def busy_node(folder: Path) -> Jobs:
    run_scenario(path := equal_fleets(folder, CLIENTS), off_chain=True, out=folder)

    def second_round(release: str) -> float:
        command = (sys.executable, "-c", release + MAIN)
        with server(*command, "node", "--port", 0) as node, ExitStack() as stack:
            where = "--rpc", node.url, "--dev-account"
            address = run_python(release + MAIN, "deploy", path, *where, 0).output.strip()
            chain = Connection(node.url).w3.eth
            first_record = chain.get_transaction_count(address)  # each proposal adds one
            for i in range(CLIENTS):
                table = folder / "fleets" / f"m{i}.csv"
                words = (*command, "aggregator", table, "--address", address, *where, i + 1)
                quiet = subprocess.DEVNULL
                client = subprocess.Popen([*map(str, words)], stdout=quiet, stderr=quiet)
                stack.enter_context(client)
                stack.callback(client.kill)

            def after(rounds: int) -> float:
                last = first_record + rounds * CLIENTS
                wait_for(lambda: chain.get_transaction_count(address) >= last, 3600, every=1)
                user, system = Path(f"/proc/{node.pid}/stat").read_text().split()[13:15]
                return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

            return -after(1) + after(2)

    yield f"`gridpact node`, for a round of {CLIENTS} consensus clients", 1, second_round


def growth(folder: Path) -> Jobs:
    for members in (100, 1000):
        path = equal_fleets(folder, members, 96)

        def per_round(release: str, path: Path = path) -> float:
            results = []

            def work() -> None:
                with anvil() as chain:
                    flags = "--protocol", "sharing", "--json", "--rpc", chain.url
                    results.append(run_python(release + MAIN, "run", path, *flags).output)

            return cpu_seconds(work) / json.loads(results[0])["rounds"]

        yield f"A round of sharing among {members:,}, with anvil's own time", 1, per_round


def main(names: list[str]) -> None:
    header("Job", "CPU s", "In the second release", "Ratio")
    for jobs in (example, ten_fleets, busy_node, growth):
        if names and jobs.__name__ not in names:
            continue
        with TemporaryDirectory() as scratch:
            released = unpack(Path(scratch), 2) or sys.exit("Fetch the whole history of git.")
            for label, repeats, job in jobs(Path(scratch)):
                pairs = [(job(""), job(released)) for _ in range(repeats)]
                new, old = map(median, zip(*pairs, strict=True))
                row(label, f"{new:.1f}", f"{old:.1f}", f"{new / old:.2f}")


if __name__ == "__main__":
    main(sys.argv[1:])
