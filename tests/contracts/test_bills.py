"""The views that bill, against the reference model, where a tariff is hardest to define."""

from dataclasses import replace

import numpy as np
import pytest

from gridpact.model.impact import PriceImpact
from gridpact.protocol.bills import MONEY_UNITS_PER_EUR
from tests.contracts.test_reference_model import assert_bills_equal_the_reference_model
from tests.pacts import PROTOCOLS, Deployed, declared

PLANS = np.array([[4, 0, 1, 0], [1, 0, 3, 2], [1, 0, 3, 2]]) * (10**8 + 7)  # nobody buys in slot 1
MARKETS = {
    "zero prices": ([0, 0, 0, 0], 0.01),
    "negative prices": ([-40, -3, -39, 2], 0.01),
    "flat prices": ([50, 50, 50, 50], 0.01),
    "no price impact": ([50, 20, -7, 0], 0),
}


def propose(pact, member):
    model = pact.model
    proposal = np.zeros(model.shape, np.int64)
    proposal[model.row(member)] = PLANS[member]
    pact.submit(member, proposal)


@pytest.mark.parametrize("market", MARKETS)
def test_the_bills_of_a_pact_that_did_not_converge_add_up_to_the_markets_cost(anvil_url, market):
    planned, (price, slope) = declared("sharing", [10**9] * 3, 4, round_limit=1), MARKETS[market]
    impact = PriceImpact(
        planned.impact.horizon, np.array(price, float), np.full(4, slope), np.zeros(4)
    )
    pact = Deployed(replace(planned, impact=impact), anvil_url).join_all()
    assert assert_bills_equal_the_reference_model(pact) == ([0] * 3, [0] * 3)
    for member in range(3):
        propose(pact, member)
    bills, transfers = assert_bills_equal_the_reference_model(pact)
    total = PLANS.sum(axis=0) / 1e6
    assert sum(bills) / MONEY_UNITS_PER_EUR == pytest.approx(total @ (price + slope * total))
    assert slope or transfers == [0] * 3


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_ejected_have_no_bill_and_one_member_left_has_no_transfer(protocol):
    pact = Deployed(declared(protocol, [10**9] * 3, 4)).join_all()
    for member in (0, 1, 2, 2, 1):
        propose(pact, member)
    pact.enforce_deadline()
    bills, _ = assert_bills_equal_the_reference_model(
        pact
    )  # from the schedules of the epoch before
    assert (bills[0], min(map(abs, bills[1:])) > 0) == (0, True)
    propose(pact, 2)
    pact.enforce_deadline()
    bills, transfers = assert_bills_equal_the_reference_model(pact)
    assert (bills[:2], bills[2] != 0, transfers) == ([0, 0], True, [0] * 3)
