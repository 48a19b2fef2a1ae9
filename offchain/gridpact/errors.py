"""The errors that reach users. Each message names the place and the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

Spelling = Literal["flag", "key", "pair", "argument"]

_caller: ContextVar[tuple[Spelling, str]] = ContextVar("caller", default=("argument", ""))


class GridpactError(Exception):
    """Base of every error that the command line shows without a traceback."""

    exit_status = 1


class InputError(GridpactError):
    """A file, key or argument that cannot be used as given."""

    exit_status = 2


class MismatchError(GridpactError):
    """A recorded history differs from what its proposals give, or from the chain."""


class ChainError(GridpactError):
    """The chain could not be reached, or stopped answering."""

    exit_status = 3


class NoFundsError(InputError):
    """An account cannot pay for a transaction. Unlike other bad input, that can pass."""


@contextmanager
def options_as(spelling: Spelling, place: str = "") -> Iterator[None]:
    """Say how the caller gives options: as flags, a file's keys, KEY=VALUE pairs or arguments.

    `place` is where they go, such as "under [market]", or the flag that takes the pairs.
    """
    token = _caller.set((spelling, place))
    try:
        yield
    finally:
        _caller.reset(token)


def option(name: str, *values: object, flag: str | None = None) -> str:
    """An option as the caller would write it, for a message. `values` are alternatives to give it.

    `flag` is the command line's name for it, where that is not `name` with hyphens.
    """
    spelling, place = _caller.get()
    if spelling == "flag":
        name, equals = f"--{flag or name.replace('_', '-')}", " "
        shown = [str(value) for value in values if value is not True]
    elif spelling == "pair":
        return f"{place} {name}={' or '.join(map(str, values)) or '...'}"
    elif spelling == "key":
        equals = " = "
        shown = [f'"{v}"' if isinstance(v, str) else str(v).lower() for v in values]
    else:
        equals, shown = "=", [f'"{v}"' if isinstance(v, str) else str(v) for v in values]
    given = f"{name}{equals}{' or '.join(shown)}" if shown else name
    return f"{given} {place}".rstrip()


@contextmanager
def located(place: str, separator: str = ": ") -> Iterator[None]:
    """Put the place in front of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{separator}{error}") from None
