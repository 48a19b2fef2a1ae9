"""The local chain's compiled blocks give what py-evm's own interpreter gives, to the last gas."""

import random
from itertools import product

import pytest
from eth.vm.forks.prague import PragueVM
from eth.vm.message import Message

from gridpact.devnode import blocks, evm

EDGES = (
    0,
    1,
    2,
    30,
    31,
    32,
    128,
    255,
    256,
    2**128 - 129,
    2**255 - 1,
    2**255,
    2**256 - 2,
    2**256 - 1,
)
SENDER, CONTRACT, JUMPDEST = b"\x11" * 20, b"\x22" * 20, b"\x5b"
RETURN_MEMORY = bytes.fromhex("595ff3")


@pytest.fixture(scope="module")
def states():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(evm, "CompilingPragueVM", PragueVM)
        stock = evm.Evm(0, [])
    return [chain.state(chain.head) for chain in (evm.Evm(0, []), stock)]


def agreed(states, code, gas=3_000_000):
    """The output, the gas left and the stack, or None after an exceptional halt."""
    found = []
    for state in states:
        message = Message(gas, CONTRACT, SENDER, 0, bytes(range(1, 50)), code)
        context = state.get_transaction_context_class()(0, SENDER)
        done = state.computation_class.apply_computation(state, message, context)
        stack = [v if isinstance(v, int) else int.from_bytes(v) for v in done._stack.values]
        halted = done.should_burn_gas
        found.append(None if halted else (done.output, done.get_gas_remaining(), stack))
    assert found[0] == found[1], code.hex()
    return found[0]


def push(value):
    return b"\x7f" + value.to_bytes(32)


@pytest.mark.parametrize("opcode", sorted(blocks._FORMULAS.keys() - {0x51}), ids=hex)
def test_each_formula_on_every_pair_of_edge_values(states, opcode):
    calls = (push(b) + push(a) + bytes([opcode]) for a, b in product(EDGES, repeat=2))
    assert len(agreed(states, JUMPDEST + b"".join(calls))[2]) >= len(EDGES) ** 2


def test_random_programs_with_jumps_memory_and_too_little_gas(states):
    dice, finished = random.Random(0), 0
    opcodes = [*sorted(blocks._COMPILED - {*blocks._PUSHES}), 0x20, 0x53, 0x58, 0x59, 0x5A]
    for _ in range(600):
        code = b"".join(bytes([0x60, dice.randrange(90)]) for _ in range(dice.randrange(14, 24)))
        for _ in range(dice.randrange(20)):
            ahead = len(code) + 4
            code += dice.choices(
                [
                    bytes([dice.choice(opcodes)]),
                    JUMPDEST,
                    push(dice.choice(EDGES)),
                    bytes([0x60, dice.randrange(99), dice.choice([0x51, 0x52])]),
                    b"\x61" + (ahead + dice.choice([0, 1, 1, 2])).to_bytes(2) + b"\x57\x19\x5b",
                ],
                [8, 3, 1, 2, 1],
            )[0]
        ending = dice.choice([RETURN_MEMORY, b"", b"\x5b\x63\x01"])  # the last push is cut short
        finished += bool(agreed(states, JUMPDEST + code + ending, dice.choice([90, 10**5, 10**5])))
    assert 200 < finished < 550


@pytest.mark.parametrize(
    ("code", "finishes"),
    [
        (JUMPDEST + b"\x5f" * 1024, True),
        (JUMPDEST + b"\x5f" * 1025 + b"\x50", False),
        (b"\x5f" + JUMPDEST + b"\x01", False),
        (JUMPDEST + bytes.fromhex("600556605b00"), False),  # a jump into the data of a push
        (JUMPDEST + bytes.fromhex("5f56"), False),  # a loop that only gas ends
        (JUMPDEST + bytes.fromhex("5f60ff57"), True),  # a bad target that is not jumped to
    ],
)
def test_the_limits_of_the_stack_and_of_jumps(states, code, finishes):
    assert bool(agreed(states, code, 20_000)) == finishes
