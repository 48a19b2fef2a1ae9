"""Printing, progress and the options that commands share."""

import atexit
import json
import logging
import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console

from gridpact.files.output import printable

if TYPE_CHECKING:
    from gridpact.model.types import Progress

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
OutFolder = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write the results into this folder.")
]

_SECONDS_BETWEEN_LOG_LINES = 2.0


class _Stderr:
    """Standard error, less its failures: a full disk or a closed pipe ends no command."""

    def __init__(self) -> None:
        self._stream = sys.stderr

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> None:
        try:
            self._stream.write(text)
            self._stream.flush()
        except (OSError, ValueError, AttributeError):  # the last two if it is closed
            atexit.unregister(_discard_stderr)
            atexit.register(_discard_stderr)

    def flush(self) -> None:
        """`write` has flushed."""


def _discard_stderr() -> None:
    """Python changes the exit status to 120 if it cannot flush what is left."""
    with suppress(OSError, ValueError, AttributeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def _console(stderr: bool = False) -> Console:
    # Markup is off because names and file contents come from strangers.
    file: Any = _Stderr() if stderr else None
    console = Console(file=file, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not console.is_terminal:
        console.width = 1000
    return console


def say(text: str = "", style: str | None = None) -> None:
    """Print one line of the result."""
    _console().print(printable(text), style=style)


def note(text: str, style: str | None = None) -> None:
    """Print one line on standard error."""
    _console(stderr=True).print(printable(text), style=style)


def warn(text: str) -> None:
    note(f"warning: {text}", style="yellow")


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        (warn if record.levelno >= logging.WARNING else note)(record.getMessage())


@contextmanager
def log_warnings() -> Iterator[None]:
    """Print what the library logs as the command's own notes and warnings."""
    logger, handler = logging.getLogger("gridpact"), _Printer()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> None:
    """Print a table whose first `labels` columns are text and whose others are figures."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        justify = "left" if index < labels else "right"
        table.add_column(printable(title), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*map(printable, row))
    _console().print(table, soft_wrap=False)


@contextmanager
def progress() -> Iterator["Progress"]:
    """Show a live line on a terminal, or a line every few seconds in a log."""
    console = _console(stderr=True)
    logged = time.monotonic()

    def line(label: str, done: int, total: int | None) -> str:
        return printable(f"{label} ({done:,} of {total:,})" if total else label)

    def log(label: str, done: int, total: int | None) -> None:
        nonlocal logged
        if time.monotonic() - logged >= _SECONDS_BETWEEN_LOG_LINES:
            logged = time.monotonic()
            console.print(line(label, done, total))

    if not console.is_terminal:
        yield log
        return
    from rich.text import Text

    with console.status("") as status:
        yield lambda label, done, total: status.update(Text(line(label, done, total)))
