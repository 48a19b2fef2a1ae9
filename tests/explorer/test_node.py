"""The site over a node, while a pact runs, the node fails and the chain reorganises."""

import csv
import io
import json
import os
import shutil
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.processes import GRIDPACT, anvil, server, wait_for
from gridpact.explorer import node as node_module
from gridpact.explorer.node import Node
from gridpact.explorer.site import create_site
from tests.faults import answer, error, proxy
from tests.pacts import Deployed, declared, refused
from tests.report.pages import HOSTILE

SECRET = "0123456789abcdef"
HONEST, FALSE = [[0] * 24] * 3, [[0] * 23 + [4000], [0] * 24, [0] * 24]


@pytest.fixture
def pact():
    planned = declared("consensus", [5000, 6000, 7000], 24, 3)
    first, second, third = planned.parties
    parties = first, replace(second, name=HOSTILE[1]), replace(third, name=HOSTILE[4])
    with anvil() as chain:
        deployed = Deployed(replace(planned, parties=parties), chain.url).join_all()
        deployed.url = chain.url
        yield deployed


@contextmanager
def explored(url, monkeypatch):
    """Yields `shows(path, words, ...)`, which waits for a page that holds all the words."""
    monkeypatch.setattr(node_module, "POLL_SECONDS", 0.1)
    monkeypatch.setattr(node_module, "_RETRY_SECONDS", 0.1)
    with closing(Node(url)) as source:
        site = create_site(source).test_client()

        def shows(path, *words, status=200):
            def page():
                response = site.get(path)
                assert response.status_code != 500
                assert SECRET not in response.text
                flat = " ".join(response.text.split())
                found = response.status_code == status and all(word in flat for word in words)
                return found and response.text

            return wait_for(page, 60)

        yield shows


def test_it_keeps_serving_through_failures_and_never_shows_the_urls_secrets(pact, monkeypatch):
    faults, path = [], f"/pacts/{pact.address}"

    def meddle(request, forward):
        return faults[-1] if faults else forward()

    with proxy(pact.url, meddle) as front:
        url = front.replace("//", f"//user:{SECRET}1@") + f"/v3/{SECRET}2?key={SECRET}3&x=y"
        with explored(url, monkeypatch) as shows:
            shows(path, "Still running")
            for fault, words in [
                (None, "stopped answering"),
                (error(-32000, f"bad {SECRET}1 {SECRET}2 {SECRET}3"), "bad ... ... ..."),
                (answer(f"junk {SECRET}"), "could not be read"),
            ]:
                faults.append(fault)
                shows(path, "may be out of date:", words, "Still running")
            pact.submit(1, FALSE)
            faults.clear()
            wait_for(lambda: "out of date:" not in shows(path, "cheated and is still in the pact"))


def test_a_reorganisation_takes_back_a_cheat_its_transactions_and_a_pact(cli, pact, monkeypatch):
    node, path = pact.connection, f"/pacts/{pact.address}"

    def transactions():
        table = csv.DictReader(io.StringIO(shows(f"{path}/transactions.csv")))
        return [(row["hash"], row["error"] or None) for row in table]

    def history():
        done = cli("history", "--rpc", pact.url, "--address", pact.address, "--json")
        return [(row["hash"], row["error"]) for row in json.loads(done.stdout)["transactions"]]

    with explored(pact.url, monkeypatch) as shows:
        refused("TooEarly", pact.send, pact.stranger, "callTime")
        shows(f"{path}/transactions?refused=1", "1 refused transaction", "TooEarly")
        saved = node.request("evm_snapshot")
        pact.submit(1, FALSE)
        refused("AlreadySubmitted", pact.submit, 1, HONEST)
        other = Deployed(declared("sharing", [5000], 2), pact.url)
        shows("/", other.address, "1 proven cheat")
        shows(path, f"at block {node.head().number}.")
        assert transactions() == history()

        node.request("evm_revert", saved)
        pact.submit(0, HONEST)
        shows(path, "No cheating in 1 proposal.", f"at block {node.head().number}.")
        shows(f"/pacts/{other.address}", "No genuine pact", status=404)
        assert transactions() == history()


def test_a_browser_sees_a_cheat_come_and_go_on_a_desk_and_on_a_phone(cli, pact):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("install chromium")
    expect.set_options(timeout=60_000)
    command = (*GRIDPACT, "explore", "--rpc", pact.url, "--port", 0)
    with server(*command) as site, sync_playwright() as driver:
        assert site.url.startswith("http://127.0.0.1:")
        browser = driver.chromium.launch(executable_path=program)
        page, requested, loads = browser.new_page(), [], []
        page.on("request", lambda request: requested.append(request.url))
        page.on("load", lambda _: loads.append(page.url))

        def fits():
            for width in (1200, 390):
                page.set_viewport_size({"width": width, "height": 800})
                assert page.evaluate("document.documentElement.scrollWidth") == width, page.url
            assert page.locator("img").count() == 0

        def visit(link, heading):
            page.get_by_role("link", name=link).first.click()
            expect(page.locator("h1")).to_contain_text(heading)
            fits()

        page.goto(site.url)
        expect(page.locator("h1")).to_have_text("1 pact")
        fits()
        visit("2025-03-04", "Still running")
        pact.submit(0, HONEST)
        expect(page.locator("#waiting")).to_contain_text(f"waits for {HOSTILE[1]} and W")
        pact.submit(1, FALSE)
        expect(page.locator("h1")).to_have_text(f"{HOSTILE[1]} cheated and is still in the pact")
        expect(page.locator("#invitation")).to_contain_text("--challenge")
        fits()
        where = "--rpc", pact.url, "--address", pact.address
        assert cli("audit", *where, "--challenge", "--dev-account", 9).returncode == 1
        expect(page.locator("h1")).to_have_text(f"{HOSTILE[1]} cheated and was ejected")
        expect(page.locator("#proofs")).to_contain_text("Ejection")
        assert len(loads) == 2  # it has updated in place

        visit("Rounds", "2 rounds")
        visit("Epoch 0, round 0", "Epoch 0, round 0")
        visit("Transactions", "7 transactions")
        visit("This pact", "cheated")
        visit(HOSTILE[1], HOSTILE[1])
        site.kill()
        expect(page.locator("#offline")).to_be_visible()
        assert all(url.startswith((site.url, "data:")) for url in requested)
