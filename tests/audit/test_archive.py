import json
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.nights import PAPER_FLEET, scenario
from gridpact import GridpactError, InputError, MismatchError
from gridpact.audit.archive import _checksum, archive_text, open_archive
from gridpact.simulation.run import run
from tests.pacts import PROTOCOLS


@pytest.fixture(scope="module", params=PROTOCOLS)
def text(request):
    planned = scenario(request.param, [PAPER_FLEET] * 3, round_limit=4)
    return archive_text(run(planned, attacks=["m1:freeze"]).audit)


def forged(document):
    """With the checksum put right, as a careful forger would."""
    pact = {k: v for k, v in document.items() if k not in ("format", "version", "sha256")}
    return json.dumps(document | {"sha256": _checksum(pact)})


def test_an_archive_opens_whole(text):
    audit = open_archive(text, "pact.json")
    assert (archive_text(audit), list(audit.cheats)) == (text, [1])
    assert archive_text(open_archive(json.dumps(json.loads(text), indent=1), "pact.json")) == text


@settings(max_examples=40)
@given(data=st.data())
def test_any_changed_digit_is_noticed(text, data):
    at = data.draw(st.sampled_from([i for i, c in enumerate(text) if c.isdigit()]))
    with pytest.raises(GridpactError, match=r"pact\.json"):
        open_archive(f"{text[:at]}{int(text[at]) % 9 + 1}{text[at + 1 :]}", "pact.json")


def last_round(document):
    return document["epochs"][-1]["rounds"][-1]


def bump(values):
    values[14] += 3000


FORGERIES = {
    "proposal": lambda d: bump(last_round(d)["submissions"][0]["proposal"]),
    "dual": lambda d: bump(last_round(d)["submissions"][0]["anchor"]),
    "result": lambda d: bump(last_round(d)["result"]["signal"]),
    "last round cut": lambda d: d["epochs"][-1]["rounds"].pop(),
    "submission cut": lambda d: last_round(d)["submissions"].pop(),
    "cheating cut": lambda d: d["epochs"].pop(0),
    "honest member ejected": lambda d: d["epochs"][1].update(members=[1, 2]),
    "transactions cut": lambda d: d["chain"].update(entries=d["chain"]["entries"][:6]),
    "no terms": lambda d: d.pop("terms"),
}


@pytest.mark.parametrize("forgery", FORGERIES)
def test_the_replay_exposes_a_forgery_with_a_valid_checksum(text, forgery):
    document = json.loads(text)
    assert open_archive(forged(document), "pact.json").cheats
    FORGERIES[forgery](document)
    with pytest.raises(MismatchError, match="edited or cut short"):
        open_archive(forged(document), "pact.json")


def test_other_files_are_named_for_what_they_are(text):
    for given_text, words in (
        (text[: len(text) // 2], "cut short"),
        ("[" * 100_000, "not a pact archive"),
        ("{}", "not a pact archive"),
        (text.replace('"version":3', '"version":99'), "Upgrade gridpact"),
    ):
        with pytest.raises(InputError, match=words):
            open_archive(given_text, "pact.json")


@pytest.mark.parametrize(
    ("key", "entry", "count"),
    [("epochs", "{}", 3_000_000), ("epochs", "7", 10**6), ("joined", '"x"', 10**6)],
)
def test_millions_of_faults_take_little_memory(text, key, entry, count):
    damaged = text.replace(f'"{key}":[', f'"{key}":[' + f"{entry}," * count, 1)
    tracemalloc.start()
    try:
        with pytest.raises(GridpactError, match="edited"):
            open_archive(damaged, "pact.json")
        assert tracemalloc.get_traced_memory()[1] < 100_000_000
    finally:
        tracemalloc.stop()
