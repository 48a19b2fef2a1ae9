"""Set up what is needed in .venv, and then run one task.

python tasks.py run [ARGUMENTS of gridpact run]    the bundled example
python tasks.py quick [ARGUMENTS of pytest]        the tests in tests/quick.txt
python tasks.py test [ARGUMENTS of pytest]         all tests
python tasks.py lowest [ARGUMENTS of pytest]       the quick tests, on the lowest dependencies
python tasks.py wheels                             check that no platform needs a compiler
python tasks.py mutate [--only FILE.sol[:LINE]]    the contracts' tests, on each mutant
"""

import hashlib
import os
import subprocess
import sys
import venv
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parent
VENV, LOWEST_VENV = ROOT / ".venv", ROOT / ".venv-lowest"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
# The tests' Node comes from a wheel, so the compiler must find it on the path.
ENVIRONMENT = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ.get('PATH', '')}"}
PIP = (BIN / "python", "-m", "pip", "install", "-q", "--disable-pip-version-check")
PARALLEL, QUICK = ("-n", "auto", "--maxprocesses=4"), "@tests/quick.txt"
HARDHAT = "tests/network/hardhat"
PLATFORMS = ("x86_64-pc-windows-msvc", "aarch64-apple-darwin", "x86_64-apple-darwin")
PYTHONS = ("3.11", "3.12", "3.13", "3.14")


def call(*command: str | Path, folder: Path | None = None) -> None:
    if status := subprocess.call(command, cwd=folder, env=ENVIRONMENT):
        sys.exit(status)


def install(stamp: Path, recipe: str, *command: str | Path) -> None:
    """Run `command`, unless it has succeeded since the file `recipe` last changed."""
    digest = hashlib.sha256((ROOT / recipe).read_bytes()).hexdigest()
    if not (stamp.exists() and stamp.read_text() == digest):
        print(f"Installing from {recipe}. This takes a minute, once.", file=sys.stderr)
        call(*command, folder=ROOT)
        stamp.write_text(digest)


def uv(*arguments: str | Path) -> None:
    """Unlike pip, uv can resolve to the lowest versions, and for another platform."""
    install(VENV / "uv.stamp", "tasks.py", *PIP, "uv>=0.9")
    call(BIN / "uv", "--quiet", "pip", *arguments, "--only-binary", ":all:", folder=ROOT)


def pytest(*arguments: str) -> None:
    install(VENV / "test.stamp", "pyproject.toml", *PIP, "-e", ".[test]")
    npm = (BIN / "npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund")
    install(ROOT / "node_modules" / "test.stamp", "package-lock.json", *npm)
    # Hardhat has a folder of its own, so that the contracts' toolchain does not depend on it.
    stamp = ROOT / HARDHAT / "node_modules" / "test.stamp"
    install(stamp, f"{HARDHAT}/package-lock.json", *npm, "--prefix", HARDHAT)
    call(BIN / "python", "-m", "pytest", *arguments, folder=ROOT)


def run(*arguments: str) -> None:
    install(VENV / "run.stamp", "pyproject.toml", *PIP, "-e", ".")
    call(BIN / "gridpact", "run", "--out", "out", *arguments)


def lowest(*arguments: str) -> None:
    venv.create(LOWEST_VENV, clear=True, symlinks=os.name != "nt")
    python = LOWEST_VENV / BIN.name / "python"
    wanted = ("-r", "pyproject.toml", "--extra", "test", "-e", ".")
    uv("install", "--python", LOWEST_VENV, "--resolution", "lowest-direct", *wanted)
    call(python, "-m", "pytest", *PARALLEL, QUICK, *arguments, folder=ROOT)


def wheels() -> None:
    for platform, python in product(PLATFORMS, PYTHONS):
        target = ("--python-platform", platform, "--python-version", python)
        with TemporaryDirectory() as folder:
            pins = Path(folder, "pins.txt")
            uv("compile", "pyproject.toml", "--extra", "prosumers", "-o", pins, *target)
        print(f"Python {python} on {platform}: every dependency has a wheel.", flush=True)


TASKS = {
    "run": run,
    "quick": partial(pytest, *PARALLEL, QUICK),
    "test": partial(pytest, *PARALLEL),
    "lowest": lowest,
    "wheels": wheels,
    "mutate": partial(
        pytest, "-q", "-p", "tests.mutation.plugin", "tests/contracts", "tests/sealed"
    ),
}


def main() -> None:
    task, *arguments = sys.argv[1:] or [""]
    if task not in TASKS or (task == "wheels" and arguments):
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036 (this file runs before any version is checked)
        sys.exit("gridpact needs Python 3.11 or later.")
    if not any(BIN.glob("pip*")):
        venv.create(VENV, with_pip=True)
    TASKS[task](*arguments)


if __name__ == "__main__":
    main()
