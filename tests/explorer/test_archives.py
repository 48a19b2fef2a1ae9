"""The site over archives: every link is followed, and its files are held against the library."""

import csv
import io
import re
import socket
from dataclasses import replace
from urllib.parse import urldefrag, urljoin

import numpy as np
import pytest

import gridpact
from benchmarks.processes import ROOT
from gridpact.audit.archive import archive_text
from gridpact.explorer import site as site_module
from gridpact.explorer.site import create_site
from gridpact.explorer.source import Archives
from gridpact.report.page import audit_report
from gridpact.simulation.run import run
from tests.report.pages import HOSTILE, number, parse, part, scenario, text

NAMES = [HOSTILE[0], HOSTILE[1], "=1+1", HOSTILE[3]]
RELEASED = ROOT / "tests" / "released" / "1" / "sharing.json"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    done = run(scenario(NAMES, round_limit=3), attacks=[f"{NAMES[0]}:shift@1"], off_chain=True)
    path = tmp_path_factory.mktemp("archives") / "pact.json"
    path.write_text(archive_text(done.audit))
    return path


@pytest.fixture(scope="module")
def site(archive):
    return create_site(Archives([archive, RELEASED])).test_client()


def rows(response):
    assert (response.status_code, response.mimetype) == (200, "text/csv")
    return list(csv.reader(io.StringIO(response.text)))


def crawl(site):
    """Every page and file that links lead to."""
    found, waiting = {}, ["/"]
    while waiting:
        if (url := waiting.pop()) not in found:
            found[url] = response = site.get(url)
            assert response.status_code == 200, url
            if response.mimetype == "text/html":
                links = (link.get("href") for link in parse(response.text).iter("a"))
                waiting += [urldefrag(urljoin(url, link)).url for link in links]
    return found


def test_every_view_has_a_file_loads_nothing_and_keeps_names_as_text(site):
    found = crawl(site)
    kinds = {re.sub(r"archive-\d|0x\w+|\d+", "*", url) for url in found}
    views = ["/pacts/*", "/pacts/*/rounds", "/pacts/*/rounds/*/*", "/pacts/*/transactions"]
    assert {f"{view}{end}" for view in [*views, "/members/*"] for end in ("", ".csv")} < kinds
    for url, response in found.items():
        assert url.startswith("/")
        if response.mimetype == "text/csv":
            assert not any(cell.startswith("=") for row in rows(response) for cell in row)
        else:
            tags = {element.tag for element in parse(response.text).iter()}
            assert not {"script", "img", "link"} & tags
            assert "\u202e" not in response.text
            assert "hecked against chain" not in response.text
    page = parse(found["/pacts/archive-1"].text)
    assert text(page.find(".//h1")) == f"{NAMES[0]} cheated and was ejected"
    assert text(part(page, "checked")).startswith("Not checked")


def test_a_rounds_files_and_heat_maps_hold_the_historys_figures(site, archive):
    history, url = gridpact.read_history(archive), "/pacts/archive-1/rounds/1/2"
    page = parse(site.get(url).text)
    for name, file, expected in [
        ("proposals", ".csv", history.proposals.loc[1, 2]),
        ("duals", "/duals.csv", history.duals.loc[1, 2]),
        ("influence", "/influence.csv", history.influence(2, 1)),
    ]:
        width = expected.shape[1]
        values = np.array([row[-width:] for row in rows(site.get(url + file))[1:]], float)
        np.testing.assert_allclose(values, expected, atol=1e-6)
        shown = [[number(c.text or "0") for c in r[1:]] for r in part(page, name).find(".//tbody")]
        np.testing.assert_allclose(shown, expected, atol=0.01 * np.abs(values).max() + 5e-4)
    closed = [row[4:6] for row in rows(site.get("/pacts/archive-1/rounds.csv"))[1:] if row[4]]
    np.testing.assert_allclose(np.array(closed, float), history.residuals)


def test_a_long_table_is_split_into_pages_that_lose_no_row(site, monkeypatch):
    monkeypatch.setattr(site_module, "ROWS", 4)
    url, labels = "/pacts/archive-1/rounds/1/0", []
    for page in (1, 2, 3):
        table = part(parse(site.get(f"{url}?page={page}").text), "proposals").find(".//tbody")
        labels += [text(row[0]) for row in table]
    assert len(set(labels)) == len(labels) == len(rows(site.get(f"{url}.csv"))) - 1 == 9


def test_a_members_record_spans_its_pacts(archive, tmp_path):
    honest = run(scenario(["renamed", "b"], "sharing", round_limit=2), off_chain=True)
    (tmp_path / "pact.json").write_text(archive_text(honest.audit))
    site = create_site(Archives([archive, tmp_path])).test_client()
    url = f"/members/{honest.audit.ledger.terms.members[0].address}"
    assert "cheated in 1 of 2 pacts" in text(part(parse(site.get(url).text), "verdict"))
    first, second = csv.DictReader(io.StringIO(site.get(f"{url}.csv").text))
    assert (first["standing"], second["name"]) == ("ejected, cheated", "renamed")
    assert float(second["bill_eur"]) == honest.statement.lines[0].bill_eur


def test_a_sealed_pact_shows_only_the_proposals_of_its_convicted_cheat(tmp_path):
    planned = scenario(["a", "b", "c", "d"], "sealed", round_limit=4)
    done = run(planned, attacks=["b:freeze@2"], off_chain=True)
    (tmp_path / "pact.json").write_text(archive_text(done.audit))
    source = Archives([tmp_path])
    found, url = crawl(create_site(source).test_client()), "/pacts/archive-1"
    (name, _, *values), (others, *_) = rows(found[f"{url}/rounds/0/1.csv"])[1:]
    assert (name, sum(map(float, values))) == ("b", pytest.approx(planned.fleets[1].energy_mwh))
    assert [row[0] for row in rows(found[f"{url}/rounds/1/0.csv"])[1:]] == [others]
    assert others == "(sealed total)"
    assert "3 proposals cannot be read" in found[f"{url}/rounds/1/0"].text
    assert {row[4] for row in rows(found[f"{url}.csv"])[1:]} == {""}
    public = replace(source.catalogue().pacts["archive-1"].audit, cheats={})
    assert "were not checked" in text(part(parse(audit_report(public)), "verdict"))


@pytest.mark.parametrize(
    ("url", "status"),
    [
        ("/?day=soon", 400),
        ("/?page=-3&member=<b>", 200),
        ("/pacts/nothing", 404),
        ("/pacts/archive-1/rounds/0/99", 404),
        ("/pacts/archive-1/rounds/0/0/influence.csv", 404),
        ("/members/0x12", 404),
    ],
)
def test_a_wrong_url_gets_a_page_that_says_so(site, url, status):
    response = site.get(url)
    assert (response.status_code, parse(response.text).find(".//h1") is not None) == (status, True)


def test_it_is_read_only_and_answers_only_to_loopback_names(site):
    assert site.post("/").status_code == 405
    assert site.get("/", headers={"Host": "localhost.example"}).status_code == 400
    assert site.get("/", headers={"Host": "[::1]:8550"}).status_code == 200


def test_the_command_names_a_missing_source_and_a_port_in_use(cli, archive):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for flags, words in [
            ((), "either --rpc or archives"),
            ((archive, "--port", taken.getsockname()[1]), "Choose another --port"),
        ]:
            done = cli("explore", *flags)
            assert (done.returncode, words in done.stderr) == (2, True)
