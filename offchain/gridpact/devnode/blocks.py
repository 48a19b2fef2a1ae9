"""py-evm's Prague rules, with each basic block of arithmetic compiled to one Python function.

py-evm makes about six calls for every instruction, and a pact runs millions. Only instructions that
touch nothing but the stack, memory and call data are compiled. py-evm runs all others, and sets
every price. A block checks its gas and stack at its start, which gives the same result, because any
exceptional halt uses up all gas and undoes the call.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from eth.exceptions import FullStack, InsufficientStack, InvalidJumpDestination
from eth.vm.forks.prague import PragueVM
from eth.vm.forks.prague.computation import PragueComputation
from eth.vm.forks.prague.state import PragueState

_POP, _MLOAD, _MSTORE, _JUMP, _JUMPI, _JUMPDEST = 0x50, 0x51, 0x52, 0x56, 0x57, 0x5B
_PUSHES, _DUPS, _SWAPS = range(0x5F, 0x80), range(0x80, 0x90), range(0x90, 0xA0)
_STACK_LIMIT = 1024

# Each gives one value from its operands, of which {0} is the top of the stack.
_FORMULAS = {
    0x01: "{0} + {1} & MASK",
    0x02: "{0} * {1} & MASK",
    0x03: "{0} - {1} & MASK",
    0x04: "{1} and {0} // {1}",
    0x05: "{1} and quotient(({0} ^ SIGN) - SIGN, ({1} ^ SIGN) - SIGN) & MASK",
    0x06: "{1} and {0} % {1}",
    0x0B: "{1} if {0} > 30 else ({1} & (256 << 8 * {0}) - 1 ^ 128 << 8 * {0}) - (128 << 8 * {0}) & MASK",  # noqa: E501
    0x10: "1 if {0} < {1} else 0",
    0x11: "1 if {0} > {1} else 0",
    0x12: "1 if {0} ^ SIGN < {1} ^ SIGN else 0",
    0x13: "1 if {0} ^ SIGN > {1} ^ SIGN else 0",
    0x14: "1 if {0} == {1} else 0",
    0x15: "0 if {0} else 1",
    0x16: "{0} & {1}",
    0x17: "{0} | {1}",
    0x18: "{0} ^ {1}",
    0x19: "{0} ^ MASK",
    0x1A: "{1} >> 248 - 8 * {0} & 255 if {0} < 32 else 0",
    0x1B: "{1} << {0} & MASK if {0} < 256 else 0",
    0x1C: "{1} >> {0} if {0} < 256 else 0",
    0x1D: "({1} ^ SIGN) - SIGN >> ({0} if {0} < 256 else 255) & MASK",
    0x35: "word(bytes(call.msg.data[{0} : {0} + 32]).ljust(32, bytes(1)))",
    _MLOAD: "word(memory._bytes[{0} : {0} + 32])",
}
_COMPILED = {*_FORMULAS, *_PUSHES, *_DUPS, *_SWAPS, _POP, _MSTORE, _JUMP, _JUMPI, _JUMPDEST}

# It takes the computation, its stack, memory and gas meter, and returns where to go on.
_Block = Callable[[Any, list[int], Any, Any], int]


def _quotient(a: int, b: int) -> int:
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


def _bad_jump() -> int:
    raise InvalidJumpDestination("Invalid Jump Destination")


class _Program(dict[int, _Block | None]):
    """A contract's blocks by their start, compiled on first use. None leaves it to py-evm."""

    def __init__(self, code: bytes) -> None:
        self._code, at, targets = code, 0, set()
        while at < len(code):
            if code[at] == _JUMPDEST:
                targets.add(at)
            at += 1 + (code[at] - _PUSHES[0] if code[at] in _PUSHES else 0)
        self._names: dict[str, Any] = {
            **{"MASK": 2**256 - 1, "SIGN": 2**255, "TARGETS": targets},
            **{"word": int.from_bytes, "quotient": _quotient, "bad_jump": _bad_jump},
            **{"InsufficientStack": InsufficientStack, "FullStack": FullStack},
        }

    def __missing__(self, start: int) -> _Block | None:
        self[start] = None
        if start < len(self._code) and self._code[start] in _COMPILED:
            # Nothing of the contract reaches this source but integers.
            exec(_Translation(self._code, start).source(), self._names)
            self[start] = self._names["block"]
        return self[start]


class _Translation:
    """One block's Python source. `_stack` holds the names and numbers that stand for its top."""

    def __init__(self, code: bytes, start: int) -> None:
        self._stack: list[str] = []
        self._lines: list[str] = []
        self._taken = self._growth = self._gas = 0
        at, self._next = start, ""
        while not self._next and at < len(code) and (opcode := code[at]) in _COMPILED:
            size = opcode - _PUSHES[0] if opcode in _PUSHES else 0
            pushed, at = code[at + 1 : at + 1 + size].ljust(size, b"\0"), at + 1 + size
            self._gas += PragueComputation.opcodes[opcode].gas_cost  # type: ignore[attr-defined]
            self._translate(opcode, int.from_bytes(pushed), at)
            self._growth = max(self._growth, len(self._stack) - self._taken)
        self._next = self._next or str(at)

    def source(self) -> str:
        taken, gas = self._taken, self._gas
        inputs = [f"s{depth}" for depth in reversed(range(taken))]
        top = f"stack[-{taken}:]" if taken else "stack[len(stack):]"
        body = [
            f"if len(stack) < {taken}: raise InsufficientStack('too few items on the stack')",
            f"if len(stack) > {_STACK_LIMIT - self._growth}: raise FullStack('the stack is full')",
            f"if meter.gas_remaining < {gas}: meter.consume_gas({gas}, 'a block')",
            f"meter.gas_remaining -= {gas}",
            *([f"[{', '.join(inputs)}] = {top}"] if taken else []),
            *self._lines,
            *([f"{top} = [{', '.join(self._stack)}]"] if self._stack != inputs else []),
            f"return {self._next}",
        ]
        return "\n ".join(["def block(call, stack, memory, meter):", *body])

    def _translate(self, opcode: int, pushed: int, following: int) -> None:
        stack, lines = self._stack, self._lines
        if opcode in _PUSHES:
            stack.append(str(pushed))
        elif opcode in _DUPS:
            self._reach(depth := opcode - _DUPS[0] + 1)
            stack.append(stack[-depth])
        elif opcode in _SWAPS:
            self._reach(depth := opcode - _SWAPS[0] + 2)
            stack[-1], stack[-depth] = stack[-depth], stack[-1]
        elif opcode in (_JUMP, _JUMPI):
            target = self._pop()
            self._next = f"({target} if {target} in TARGETS else bad_jump())"
            if opcode == _JUMPI:
                self._next += f" if {self._pop()} else {following}"
        elif opcode != _JUMPDEST:
            first = self._pop()
            if opcode in (_MLOAD, _MSTORE):
                lines.append(
                    f"if {first} + 32 > len(memory._bytes): call.extend_memory({first}, 32)"
                )
            if opcode == _MSTORE:
                lines.append(
                    f"memory._bytes[{first} : {first} + 32] = ({self._pop()}).to_bytes(32)"
                )
            elif formula := _FORMULAS.get(opcode):
                value = formula.format(first, self._pop() if "{1}" in formula else "")
                stack.append(f"v{len(lines)}")
                lines.append(f"{stack[-1]} = {value}")

    def _reach(self, depth: int) -> None:
        while len(self._stack) < depth:
            self._stack.insert(0, f"s{self._taken}")
            self._taken += 1

    def _pop(self) -> str:
        self._reach(1)
        return self._stack.pop()


_program = lru_cache(maxsize=32)(_Program)


def _run_blocks(computation: Any) -> None:
    """Stands in for JUMPDEST, and runs the rest of the call. `Halt` and errors pass through."""
    stream, opcodes = computation.code, PragueComputation.opcodes
    program = _program(code := bytes(computation.msg.code))
    stack, memory, meter = computation._stack.values, computation._memory, computation._gas_meter
    stack[:] = [item if type(item) is int else int.from_bytes(item) for item in stack]
    at = stream.program_counter - 1
    while True:
        while block := program[at]:
            at = block(computation, stack, memory, meter)
        if at >= len(code) or code[at] not in opcodes:
            stream.program_counter = at
            return
        stream.program_counter = at + 1
        opcodes[code[at]](computation=computation)
        if stack and type(stack[-1]) is not int:  # py-evm pushes some results as bytes
            stack[-1] = int.from_bytes(stack[-1])
        at = stream.program_counter


_run_blocks.mnemonic = "JUMPDEST"  # type: ignore[attr-defined]  # for py-evm's debug log


class _Computation(PragueComputation):
    opcodes = {**PragueComputation.opcodes, _JUMPDEST: _run_blocks}  # type: ignore[dict-item]  # noqa: RUF012


class _State(PragueState):
    computation_class = _Computation


class CompilingPragueVM(PragueVM):
    _state_class = _State
