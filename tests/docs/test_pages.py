"""The manual's links lead somewhere, and its first steps work as they are printed."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.processes import ROOT
from tests.docs import api_reference

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_to_a_file_and_a_heading(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_tutorial_ends_with_a_proven_cheat_and_a_bill(tmp_path):
    """Each command runs alone, and must exit with the status that the page gives, or else 0."""
    _, *steps = blocks("docs/tutorial.md", "sh")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "COLUMNS": "200"}
    printed = {}
    for line in ["gridpact run --off-chain --out out", *"".join(steps).splitlines()]:
        done = subprocess.run(
            ["bash", "-c", line], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        status = re.search(r"# exits with status (\d)", line)
        assert done.returncode == (int(status[1]) if status else 0), done.stderr
        # A crash exits with 1 too.
        assert not re.search("Traceback|^error: ", done.stderr, re.M), done.stderr
        printed[line.split()[1]] = done.stdout
    assert "challengeStationarity" in printed["history"]
    assert "Proven to have cheated: city" in printed["audit"]
    assert "Transfer" in printed["statement"]


def test_the_python_references_script_prints_what_it_says():
    script = blocks("docs/reference/python.md", "python")[0]
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed == script.rpartition("# ")[2]


def test_the_readmes_output_is_real_and_its_script_runs(tmp_path):
    (script,) = blocks("README.md", "python")
    command = [sys.executable, "-m", "gridpact", "run", "--off-chain", "--out", tmp_path / "out"]
    printed = subprocess.check_output(command, text=True, env=os.environ | {"COLUMNS": "200"})
    shown = set(blocks("README.md", "text")[0].splitlines()) - {"..."}
    assert shown <= set(printed.splitlines())
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed.startswith("converged []")


def test_the_papers_map_names_code_that_exists():
    named = re.findall(r"`([\w/]+\.(py|sol))`(?:: `(\w+)`)?", (ROOT / "docs/paper.md").read_text())
    assert len(named) > 25
    for file, kind, name in named:
        source = (ROOT / ("offchain/gridpact" if kind == "py" else "contracts") / file).read_text()
        assert not name or re.search(rf"(def|class|function) {name}\b", source), (file, name)


def test_the_api_reference_is_current_and_describes_every_parameter():
    missing = [
        (name, one.name)
        for name, item, takes in api_reference.public()
        for one in takes or ()
        if not re.search(rf"^    \**{one.name}: ", inspect.getdoc(item), re.M)
    ]
    assert missing == []
    assert api_reference.PAGE.read_text() == api_reference.page()
