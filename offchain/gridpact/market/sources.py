"""Finding a market's files among the files, folders and zips that a user names."""

import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence, Sized
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from itertools import filterfalse, islice
from pathlib import Path, PurePath
from typing import IO, Literal

from gridpact.errors import InputError, option
from gridpact.files.cells import and_more
from gridpact.files.grids import is_workbook
from gridpact.files.text import opening, to_utf8

MAX_FILE_BYTES = 100_000_000  # a published day is about 21 MB
MAX_ARCHIVE_BYTES = 4_000_000_000
MAX_FILES = 50_000  # five years of one file an hour

Kind = Literal["curves", "prices", "intraday", "other"]

# In a title row. OMIE calls its intraday auctions IDA 1 to 3.
INTRADAY = re.compile(r"intra.?d[aií]|(?<![a-z])ida[ _-]?\d|marginalpibc", re.IGNORECASE)

_HEAD_BYTES = 8192
_REVISION = re.compile(r"(.+)\.(\d{1,3})")
_DAY = re.compile(r"(?<!\d)(?:19|20)\d{6}(?!\d)")
_PRICE_TITLE = re.compile(rb"(^|[\r\n])\W{0,4}marginalpdbc\w*\W*[\r\n]")
_INTRADAY_NAME = re.compile(r"curva_pibc|marginalpibc|int_pib_|intradayauction|_ida\d")
_SPREADSHEET_PARTS = {"[Content_Types].xml", "mimetype"}
_UNREADABLE = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class Source:
    """A file on disk, or one in a zip. `named` is false for what a folder or zip turned up."""

    label: str
    name: str
    open: Callable[[], IO[bytes]]
    named: bool = False

    def read(self) -> bytes:
        if len(data := self.first(MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
            raise _too_large(self.label, "is larger than", MAX_FILE_BYTES)
        return data

    @cached_property
    def kind(self) -> Kind:
        """What the first lines say it is. Failing that, what the name says it should be.

        `curves` and `prices` are OMIE's own files. Any other table of prices is `other`.
        """
        head, name = self.first(_HEAD_BYTES).replace(b"\0", b"").lower(), self.name.lower()
        curves = re.search(rb"tipo.oferta", head)
        title = head[: curves.start() if curves else 20].decode("latin-1")
        if _INTRADAY_NAME.search(name) or ((curves or "pibc" in title) and INTRADAY.search(title)):
            return "intraday"
        if curves:
            return "curves"
        if _PRICE_TITLE.search(head) or name.startswith("marginalpdbc"):
            return "prices"
        return "curves" if name.startswith(("curva_pbc", "offeranddemandcurve")) else "other"

    @property
    def day(self) -> date | None:
        """The market day in the name of one of OMIE's own files."""
        found = _DAY.search(self.name)
        if found and self.name.lower().startswith(("curva_pbc", "marginalpdbc")):
            with suppress(ValueError):
                return date.fromisoformat(found[0])
        return None

    @property
    def revision(self) -> tuple[str, int]:
        """`curva_pbc_20250301.2` replaces `curva_pbc_20250301.1`."""
        found = _REVISION.fullmatch(self.name)
        return (found[1].lower(), int(found[2])) if found else (self.label, 0)

    def first(self, size: int) -> bytes:
        try:
            with self.open() as file:
                return file.read(size)
        except _UNREADABLE:
            problem = "cannot unpack; the zip is damaged or locked"
            raise InputError(f"{self.label}: {problem}. Download it again.") from None


@contextmanager
def open_sources(paths: Sequence[Path]) -> Iterator[list[Source]]:
    """Every file in `paths`. Zips are read in place, and stay open within the block."""
    with ExitStack() as stack:
        sources: list[Source] = []
        for path in paths:
            for file in _files(path):
                source = Source(str(file), file.name, partial(_open, file), file == path)
                sources += _unpack(source, file, stack)
                _check_count(path, sources)
        yield sources


def usable(
    sources: Sequence[Source], fits: Callable[[Source], bool], kind: str, warnings: list[str]
) -> list[Source]:
    """The latest revisions of the files that fit. Others may lie in a folder, but not be named."""
    wanted, others = list(filter(fits, sources)), list(filterfalse(fits, sources))
    for source in (source for source in others if source.named or not wanted):
        if source.kind == "intraday":
            raise intraday_error(source.label)
        if not is_workbook(data := source.read()):
            to_utf8(data, source.label)  # names an HTML page or an empty file as such
        if source.kind == "curves":
            problem = "is not a price file, but a curve file (curva_pbc). Leave it out"
        else:
            prices = source.kind == "prices"
            what = "a price file, which holds no curves" if prices else "not a curve file"
            problem = f"is {what}. Beside curves, give a file of prices with {option('prices')}. "
            problem += "A price-impact table never goes with them"
        raise InputError(f"{source.label}: this {problem}.")
    latest = set(dict(sorted(source.revision for source in wanted)).items())
    skip(others, f"not a {kind}", warnings)
    skip([s for s in wanted if s.revision not in latest], "replaced by a later revision", warnings)
    return [source for source in wanted if source.revision in latest]


def skip(sources: Sequence[Source], why: str, warnings: list[str]) -> None:
    if sources:
        warnings.append(f"skipped {and_more([source.label for source in sources])}: {why}.")


def intraday_error(label: str) -> InputError:
    return InputError(
        f"{label}: this file is of an intraday market. Give the day-ahead market's, such as "
        "OMIE's curva_pbc or marginalpdbc."
    )


def _files(path: Path) -> list[Path]:
    with opening(path):
        if not path.is_dir():
            return [path]
        _check_count(path, found := list(islice(path.rglob("*"), MAX_FILES + 1)))
        files = sorted(f for f in found if f.is_file() and _visible(f.relative_to(path)))
    if not files:
        raise InputError(f"{path}: the folder is empty. Name one that holds market files.")
    return files


def _open(path: Path) -> IO[bytes]:
    with opening(path):
        # A file is opened to learn its kind and again to be read, which a pipe does not allow.
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a pipe or a device. Save the data to a file.")
        return path.open("rb")


def _unpack(source: Source, path: Path, stack: ExitStack) -> list[Source]:
    if source.first(4) not in (b"PK\3\4", b"PK\5\6"):
        return [source]
    try:
        archive = stack.enter_context(zipfile.ZipFile(path))
    except _UNREADABLE:
        raise InputError(f"{path}: the zip is cut off or damaged. Download it again.") from None
    if _SPREADSHEET_PARTS & set(archive.namelist()):
        return [source]
    members = [m for m in archive.infolist() if not m.is_dir() and _visible(PurePath(m.filename))]
    if not members:
        raise InputError(f"{path}: the zip is empty. Download it again.")
    # zipfile never yields more than a member's declared size, so these checks bound the work.
    if max(member.file_size for member in members) > MAX_FILE_BYTES:
        raise _too_large(str(path), "holds a file that unpacks past", MAX_FILE_BYTES)
    if sum(member.file_size for member in members) > MAX_ARCHIVE_BYTES:
        raise _too_large(str(path), "unpacks past", MAX_ARCHIVE_BYTES)
    return [
        Source(f"{path}: {m.filename}", PurePath(m.filename).name, partial(archive.open, m))
        for m in members
    ]


def _visible(path: PurePath) -> bool:
    return not any(part.startswith((".", "__MACOSX")) for part in path.parts)


def _too_large(label: str, problem: str, limit: int) -> InputError:
    return InputError(
        f"{label}: {problem} the limit of {limit / 1e6:,.0f} MB. "
        "Give files as published: curves a day to a file and a month to a zip."
    )


def _check_count(path: Path, files: Sized) -> None:
    if len(files) > MAX_FILES:
        raise InputError(f"{path}: more than {MAX_FILES:,} files. Name only the days you need.")
