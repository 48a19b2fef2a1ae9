"""Writing results so that a crash loses nothing and a spreadsheet runs nothing."""

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from gridpact.errors import InputError

_LONGEST_STEM = 60  # characters, which at four bytes each still fit a file name


def write_file(path: Path, content: str | bytes, inputs: Iterable[Path] = ()) -> None:
    """Replace `path` in one step, creating its folder if need be."""
    protect_inputs(path, inputs)
    draft = path.parent / f".gridpact-{uuid4().hex}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write ({error.strerror}). Choose another path.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def protect_inputs(output: Path, inputs: Iterable[Path]) -> None:
    for given in inputs:
        with suppress(OSError):
            if output.samefile(given):
                raise InputError(f"{output}: is also an input, and would be lost. Write elsewhere.")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Format a table. Pass numbers as numbers: a string that looks like a formula is escaped."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_inert, header))
    writer.writerows(map(_inert, row) for row in rows)
    return buffer.getvalue()


def _inert(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def file_stems(names: Sequence[str]) -> list[str]:
    """A plain file name for each name, distinct even where letter case does not count."""
    stems: dict[str, str] = {}
    for number, name in enumerate(names):
        stem = re.sub(r"[^\w-]+", "_", name).strip("_-")[:_LONGEST_STEM] or "member"
        while stem.casefold() in stems or re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", stem):
            stem += f"_{number}"
        stems[stem.casefold()] = stem
    return list(stems.values())


def printable(text: str) -> str:
    """Spell out control and direction characters, so that a stranger's text stays text."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def check_folder(folder: Path) -> None:
    """Fail now, and not after long work, if results cannot be written there."""
    existing = next(filter(os.path.exists, (folder, *folder.absolute().parents)))
    if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
        raise InputError(f"{folder}: is not a folder that can be written to. Choose another --out.")
