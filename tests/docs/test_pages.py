"""The manual's links lead somewhere, and its first steps work as they are printed."""

import inspect
import os
import re
import subprocess
import sys

import pytest

from benchmarks.processes import ROOT
from tests.docs import api_reference
from tests.docs.guides import blocks

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_prose_is_wrapped(page):
    prose = re.sub("```.*?```", "", page.read_text(), flags=re.S).splitlines()
    assert [line for line in prose if len(line) > 100 and not line.startswith(("|", "!["))] == []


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
