"""Whatever anyone calls, in whatever order, member 0 is honest and online and keeps its stake."""

from contextlib import suppress

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from gridpact.audit.proofs import Prover
from gridpact.chain.backend import ChainBackend
from gridpact.client.member import Member
from gridpact.protocol.actions import Step
from gridpact.protocol.feasible.summed import SummedBounds
from gridpact.protocol.feasible.window import Window
from gridpact.protocol.ledger import Phase
from gridpact.protocol.local import propose
from gridpact.protocol.revert import Revert
from tests.contracts.test_reference_model import wild_proposal
from tests.pacts import PAYEE, PROTOCOLS, Deployed, declared, refused

OTHERS = st.integers(1, 3)  # members 1 and 2, and a stranger
INDICES = st.tuples(*[st.integers(0, 1)] * 4)
WINDOW = SummedBounds(
    Window(np.array([0, 10**8, 10**9]), np.array([7 * 10**8, 10**9, 10**9]), np.full(3, 9 * 10**8))
)


class AnyOrder(RuleBasedStateMachine):
    @initialize(
        protocol=st.sampled_from(PROTOCOLS),
        early=st.sampled_from([(1, 2), (1, 2), (1, 2), (2,), ()]),
        enforce=st.booleans(),
        stake=st.sampled_from(["1", "0.000000000000000007"]),
    )
    def deploy(self, protocol, early, enforce, stake):
        self.pact = pact = Deployed(
            declared(protocol, [10**9] * 3, 3, round_limit=3, stake_eth=stake)
        )
        self.honest = Member(0, WINDOW, enforce=enforce)
        self.backend = ChainBackend(pact.follower, {0: pact.accounts[0]}, pact.skip_to, PAYEE)
        for member in early:
            self.join(member, 0)

    def attempt(self, action, *arguments, **options):
        """A call may be refused, but only by name: a panic or an empty revert is a fault."""
        try:
            action(*arguments, **options)
        except Revert as revert:
            assert revert.name != "unnamed"

    def let_the_honest_member_act(self):
        while True:
            ledger, now = self.backend.refresh()
            prover = Prover(ledger)
            prover.catch_up()
            actions = [self.honest.decide(prover, now), *self.honest.challenges(prover, now)]
            if (action := next(filter(None, actions), None)) in (None, Step.WITHDRAW):
                return
            self.backend.perform(0, action)

    @rule(who=OTHERS, extra=st.sampled_from([0, 0, 1]))
    def join(self, who, extra):
        self.attempt(self.pact.send, who, "join", min(who, 2), value=self.pact.stake + extra)

    @rule(who=st.permutations([1, 2, 3]), count=st.integers(1, 3), seed=st.integers(0, 9))
    def submit(self, who, count, seed):
        for member in who[:count]:
            ledger, proposal = self.pact.ledger, [1, 2, 3]
            if ledger.epochs and member in ledger.members:
                proposal = propose(ledger.epochs[-1], member, WINDOW)
                if seed > 6:
                    proposal = wild_proposal(np.random.default_rng(seed), ledger.epochs[-1], member)
            self.attempt(self.pact.submit, member, proposal)

    @rule(who=OTHERS, member=st.integers(0, 2), indices=INDICES, stationarity=st.booleans())
    def challenge(self, who, member, indices, stationarity):
        stationarity &= self.pact.terms.protocol == "consensus"
        function = "challengeStationarity" if stationarity else "challengeConsistency"
        self.attempt(self.pact.send, who, function, member, *indices)

    @rule(who=OTHERS, function=st.sampled_from(["callTime", "approve", "withdraw"]))
    def call(self, who, function):
        arguments = {
            "callTime": (),
            "approve": (self.pact.contract.history_hash(),),
            "withdraw": (PAYEE,),
        }
        self.attempt(self.pact.send, who, function, *arguments[function])

    @rule(to=st.sampled_from(["deadline"] * 5 + ["closing"]), offset=st.integers(-1, 1), who=OTHERS)
    def let_time_pass(self, to, offset, who):
        """Being online means acting before time moves on. Others may still act first after it."""
        self.let_the_honest_member_act()
        ledger = self.pact.ledger
        self.pact.skip_to(
            offset + (ledger.deadline if to == "deadline" else ledger.terms.rules.closing_time)
        )
        self.attempt(self.pact.send, who, "callTime")

    @rule()
    def answer(self):
        self.let_the_honest_member_act()

    @invariant()
    def funds_are_conserved_and_the_honest_member_stays(self):
        pact, ledger = self.pact, self.pact.ledger
        assert pact.balance() + pact.balance(PAYEE) == pact.stake * len(ledger.joined)
        assert ledger.member_status(0) != "ejected"
        assert ledger.ended or pact.balance(PAYEE) == 0

    def teardown(self):
        if not hasattr(self, "pact"):
            return
        pact = self.pact
        pact.skip_to(pact.terms.rules.closing_time + 4 * pact.terms.rules.challenge_seconds)
        with suppress(Revert):
            pact.send(pact.stranger, "callTime")
        ledger = pact.ledger
        assert ledger.phase in (Phase.SETTLED, Phase.EXPIRED)
        assert ledger.member_status(0) != "ejected"
        assert 0 not in ledger.slashed
        for member in ledger.joined - ledger.withdrawn:
            if ledger.is_owed(member):
                expected = pact.ledger.payout_wei(member, pact.balance())
                least = pact.stake if member in ledger.members else 0.9 * pact.stake
                assert pact.paid(member) == expected >= least
            else:
                refused("NotActive", pact.paid, member)
        assert pact.balance() == 0


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(max_examples=18, stateful_step_count=20)
