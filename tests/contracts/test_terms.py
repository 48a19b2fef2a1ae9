"""The terms that a pact takes, and those that it refuses."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridpact.chain.compiled import artifact
from gridpact.chain.connection import Connection
from gridpact.chain.create2 import ensure_creator
from gridpact.chain.encoding import encode_options, encode_terms
from gridpact.chain.provider import manual_clock_chain
from gridpact.chain.transport import ExecutionReverted
from gridpact.devnode.accounts import dev_account
from gridpact.errors import InputError
from gridpact.protocol.names import CONTRACT_VERSION
from gridpact.protocol.validation import check_terms
from gridpact.protocol.versions import find_spec
from tests.pacts import Deployed, declared

FIELDS = (
    *("start", "slotMinutes", "utcOffsets", "tolerance", "roundLimit"),
    *("joinSeconds", "roundSeconds", "challengeSeconds", "closingTime", "stake"),
)
TERMS = declared("sharing", [1000], 1).terms(now=2**35)


def objection(connection, terms, protocol="sharing", options=None):
    """The field that the factory refuses, or None."""
    spec = find_spec(protocol, CONTRACT_VERSION)
    address = ensure_creator(connection, dev_account(0), spec.artifacts)
    factory = connection.w3.eth.contract(address, abi=artifact(spec.artifacts.factory).abi)
    try:
        factory.caller.createWith(terms, options or encode_options(TERMS), bytes(32))
    except ExecutionReverted as refusal:
        revert = artifact(spec.artifacts.pact).decode_revert(refusal.data)
        assert revert.name == "InvalidTerms"
        return revert.values[0]
    return None


def sized(members, slots):
    _, market, (start, minutes, _, *rules) = encode_terms(TERMS)
    invited = [(f"0x{i + 1:040d}", 1000, i.to_bytes(32)) for i in range(members)]
    return invited, market * slots, (start, minutes, bytes(slots), *rules)


@pytest.fixture(scope="module")
def anvil(anvil_url):
    return Connection(anvil_url)


@pytest.mark.parametrize(
    ("field", "last_good", "first_bad"),
    [
        ("slotMinutes", 15, 14),
        ("slotMinutes", 60, 61),
        ("tolerance", 10**9, 10**9 + 1),
        ("roundLimit", 1, 0),
        ("roundLimit", 1000, 1001),
        ("joinSeconds", 1, 0),
        ("roundSeconds", 1, 0),
        ("challengeSeconds", 1, 0),
    ],
)
def test_each_rule_has_its_bounds(anvil, field, last_good, first_bad):
    members, market, rules = encode_terms(TERMS)
    for value, expected in ((last_good, None), (first_bad, field)):
        changed = dict(zip(FIELDS, rules, strict=True)) | {field: value}
        assert objection(anvil, (members, market, changed)) == expected


def test_the_late_penalty_is_at_most_the_stake(anvil):
    _, *rest = encode_options(TERMS)
    for penalty, expected in ((0, None), (10**9, None), (10**9 + 1, "latePenalty")):
        assert objection(anvil, encode_terms(TERMS), options=(penalty, *rest)) == expected


def test_the_closing_time_must_lie_ahead():
    connection = Connection(manual_clock_chain(1)[0])
    members, market, (*rules, _, stake) = encode_terms(TERMS)
    for ahead, expected in ((1, None), (0, "closingTime")):
        closing = connection.head().timestamp + ahead
        assert objection(connection, (members, market, (*rules, closing, stake))) == expected


@pytest.mark.parametrize(
    ("protocol", "members", "slots", "expected"),
    [
        ("consensus", 32, 75, None),
        ("consensus", 33, 1, "members"),
        ("consensus", 13, 200, "members"),
        ("sharing", 1000, 200, None),
        ("sharing", 1001, 1, "members"),
        ("sharing", 0, 1, "members"),
        ("sharing", 1, 201, "slots"),
        ("sharing", 1, 0, "slots"),
    ],
)
def test_size_has_its_bounds(anvil, protocol, members, slots, expected):
    assert objection(anvil, sized(members, slots), protocol) == expected


def test_members_are_distinct_and_the_market_fits_the_slots(anvil):
    (first, second), market, rules = sized(2, 2)
    for other, expected in (
        ((first[0], *second[1:]), "account"),
        (("0x" + "00" * 20, *second[1:]), "account"),
        ((*second[:2], first[2]), "name"),
    ):
        assert objection(anvil, ([first, other], market, rules)) == expected
    assert objection(anvil, ([first], market[:32], rules)) == "slots"


def agree(anvil, energy, lanes):
    members = (replace(TERMS.members[0], energy_wh=energy),)
    terms = replace(TERMS, members=members, market=np.array([lanes]))
    taken = objection(anvil, encode_terms(terms)) is None
    if taken:
        check_terms(terms)
    else:
        with pytest.raises(InputError):
            check_terms(terms)
    return taken


@settings(max_examples=40)
@given(
    energy=st.sampled_from([999, 1000, 2**30, 2**42, 2**42 + 1]),
    lanes=st.tuples(*[st.sampled_from([-1, 0, 1, 10**7, 10**11, 2**63 - 1])] * 4),
)
def test_the_contract_accepts_just_what_the_client_does(anvil, energy, lanes):
    agree(anvil, energy, lanes)


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ((1000, (0, 0, 0, 1)), (999, (0, 0, 0, 1))),
        ((2**42, (0, 0, 0, 1)), (2**42 + 1, (0, 0, 0, 1))),
        ((1000, (0, 0, 0, 1)), (1000, (0, 0, 0, 0))),
        ((1000, (0, 0, 0, 1)), (1000, (0, -1, 0, 1))),
        ((1000, (0, 0, 0, 1)), (1000, (0, 0, -1, 1))),
        ((1000, (0, 256, 0, 1)), (1000, (0, 257, 0, 1))),
        ((1000, (-(2**46), 0, 0, 10**9)), (1000, (-(2**46) - 1, 0, 0, 10**9))),
    ],
)
def test_both_draw_each_line_in_the_same_place(anvil, good, bad):
    assert (agree(anvil, *good), agree(anvil, *bad)) == (True, False)


@pytest.mark.parametrize(("members", "longest"), [(1, 32), (3, 1), (401, 7), (800, 32), (1000, 24)])
def test_the_largest_terms_fit_one_transaction_and_come_back_whole(anvil_url, members, longest):
    planned = declared("sharing", [2**32 - 1 - number for number in range(members)], 200)
    names = [str(number).rjust(longest if number % 3 == 0 else 0, "n") for number in range(members)]
    parties = [
        replace(party, name=name) for party, name in zip(planned.parties, names, strict=True)
    ]
    pact = Deployed(replace(planned, parties=tuple(parties)), anvil_url)
    assert encode_terms(pact.ledger.terms) == encode_terms(pact.terms)


def test_names_too_long_for_so_many_members_are_refused_in_words(anvil_url):
    planned = declared("sharing", [1000] * 801, 1)
    long = replace(planned.parties[0], name="n" * 25)
    with pytest.raises(InputError, match="a name can have 24 bytes"):
        Deployed(replace(planned, parties=(long, *planned.parties[1:])), anvil_url)
