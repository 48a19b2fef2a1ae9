"""A pytest plugin that runs the contracts' tests on each mutant: python tasks.py mutate"""

import os
import signal
import tomllib
from pathlib import Path

import eth.vm.forks.shanghai.computation
import eth.vm.forks.spurious_dragon.computation
import hypothesis
import pytest
from _pytest.runner import runtestprotocol

from benchmarks import processes
from gridpact.chain import compiled
from gridpact.devnode.accounts import dev_accounts
from tests.contracts.conftest import compiled as compile_helpers
from tests.mutation.mutants import Mutant, mutated_build, switched_on

EQUIVALENT = tomllib.loads(Path(__file__).with_name("equivalent.toml").read_text())
SECONDS_A_TEST = 90
# A survivor runs every test that could kill it, so each file has only those that are about it.
_ROUNDS, _BILLS, _TERMS = (
    ("records", "reference_model", "life_cycle", "bills"),
    ("bills", "reference_model"),
    ("terms",),
)
TESTS = {
    **dict.fromkeys(("Factory.sol", "Proxy.sol", "Create2Deployer.sol"), ("factory", "records")),
    **dict.fromkeys(("LifeCycle.sol", "Sets.sol"), ("stakes", "life_cycle", "records", "bills")),
    **dict.fromkeys(("Limits.sol", "Records.sol"), (*_TERMS, "records", "grid")),
    **dict.fromkeys(("BillViews.sol", "Influence.sol"), (*_BILLS, "records")),
    "ConsensusPact.sol": _ROUNDS + _TERMS,
    "Bills.sol": (*_BILLS, "grid"),
    **dict.fromkeys(("Sharing.sol", "SharingViews.sol"), (*_ROUNDS, "grid")),
}


def pytest_addoption(parser):
    parser.addoption("--only", action="append", help="mutate only FILE.sol or FILE.sol:LINE")


@pytest.hookimpl(trylast=True)
def pytest_configure():
    hypothesis.settings.register_profile(
        "no shrinking", hypothesis.settings.default, phases=["explicit", "generate"]
    )
    hypothesis.settings.load_profile("no shrinking")
    # The switches take the code past the size limit.
    eth.vm.forks.spurious_dragon.computation.EIP170_CODE_SIZE_LIMIT = 10**6
    eth.vm.forks.shanghai.computation.MAX_INITCODE_SIZE = 10**6
    processes.ANVIL_RULES += ("--disable-code-size-limit",)


def pytest_runtestloop(session):
    """Tests that have lately killed a mutant go first, because its neighbours die the same way."""
    (mutants, artifacts), tests = mutated_build(session.config.cache), list(session.items)
    compile_helpers(), dev_accounts()  # once, for all the forks
    folder, only = session.config._tmp_path_factory.mktemp("artifacts"), session.config.option.only
    mutants = [m for m in mutants if not only or {m.file, f"{m.file}:{m.line}"} & set(only)]
    tests = [test for test in tests if any(_is_about(test, mutant.file) for mutant in mutants)]
    for path in compiled._FOLDER.iterdir():
        (folder / path.name).write_text(path.read_text())
    compiled._FOLDER = folder

    def killer(mutant):
        for name, text in artifacts.items():
            (folder / name).write_text(switched_on(text, mutant))
        return _first_failure([t for t in tests if not mutant.file or _is_about(t, mutant.file)])

    if failing := killer(Mutant(0, "", 0, "")):
        pytest.exit(f"{failing.nodeid} fails with no mutant.", 2)
    excused = [m for m in mutants if m.change in EQUIVALENT["*"] | EQUIVALENT.get(m.file, {})]
    for mutant in (m for m in mutants if m not in excused):
        if test := killer(mutant):
            tests.insert(0, tests.pop(tests.index(test)))
        session.testsfailed += not test
        verdict = "killed  " if test else "SURVIVED"
        print(f"{verdict} {mutant.file}:{mutant.line} {mutant.change}", flush=True)
    print(f"{len(mutants)} mutants: {len(excused)} equivalent, {session.testsfailed} survived.")
    return True


def _is_about(test, file):
    if file.startswith(("Sealed", "Masks")) or test.path.parent.name == "sealed":
        return file.startswith(("Sealed", "Masks")) and test.path.parent.name == "sealed"
    return test.path.stem.removeprefix("test_") in TESTS.get(file, _ROUNDS)


def _first_failure(tests):
    """A forked process runs them, with its own nodes and caches."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        compiled.artifact.cache_clear()
        signal.signal(signal.SIGALRM, lambda *_: pytest.fail("it hangs"))
        for number, (test, following) in enumerate(zip(tests, [*tests[1:], None], strict=True)):
            signal.alarm(SECONDS_A_TEST)
            test.repr_failure = lambda *_, **__: ""
            if any(report.failed for report in runtestprotocol(test, False, following)):
                os.write(writing, str(number).encode())
                test.session._setupstate.teardown_exact(None)
                break
        os._exit(0)
    os.close(writing)
    with os.fdopen(reading) as answer:
        number = answer.read()
    assert os.waitpid(child, 0)[1] == 0
    return tests[int(number)] if number else None
