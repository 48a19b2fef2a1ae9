"""Bytes and text from a user's file, in whatever encoding it was saved."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from gridpact.errors import InputError

MAX_BYTES = 100_000_000
UNREADABLE = "\ufffd"  # stands for text in a code page that cannot be identified
SAVE_AS_UTF8 = "is in an encoding that cannot be identified. Save the file as UTF-8."

_WIDE_MARKS = (  # UTF-32 comes first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_MARKS = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF document",
    b"\xd0\xcf\x11\xe0": "an Office document",
}
_HTML = re.compile(
    rb"\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype\s+html|html|head|body|title|h1)[\s>]", re.I
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_NON_ASCII = re.compile(rb"[\x80-\xff]+")
_HEAD_BYTES = 4096
_CHUNK_BYTES = 1 << 20
# Western words hold at most three accented letters in a row. Other scripts hold nothing else.
_LONGEST_WESTERN_RUN = 3


@dataclass(frozen=True)
class MemoryFile:
    """Content that a script holds, for the readers of files. Messages call it by its `name`."""

    name: str
    data: bytes = field(repr=False)

    def __str__(self) -> str:
        return self.name


File = Path | MemoryFile


@contextmanager
def opening(name: object) -> Iterator[None]:
    """Say why a file or a folder cannot be read."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{name}: no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: cannot read ({reason}). Check the path.") from None


def read_bytes(path: File, *, max_bytes: int = MAX_BYTES) -> bytes:
    """The content of a file or pipe, refused unread if it is known to be too large."""
    data = path.data if isinstance(path, MemoryFile) else None
    with opening(path):
        if isinstance(path, Path) and path.is_dir():
            raise InputError(f"{path}: is a folder. Name a file.")
        if isinstance(path, Path) and path.stat().st_size <= max_bytes:
            with path.open("rb") as file:
                data = file.read(max_bytes + 1)
    if data is None or len(data) > max_bytes:
        limit = f"{max_bytes / 1e6:g} MB"
        raise InputError(f"{path}: is larger than the limit of {limit}. Use a part of it.")
    return data


def read_text(path: Path, *, max_bytes: int = MAX_BYTES) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    data = to_utf8(read_bytes(path, max_bytes=max_bytes), str(path))
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").decode()


def to_utf8(data: bytes, name: str) -> bytes:
    """Valid UTF-8 with no byte-order mark. Large files stay bytes, as a `str` can be four-fold."""
    for mark, kind in _BINARY_MARKS.items():
        if data.startswith(mark):
            raise InputError(f"{name}: is {kind}, not text. Unpack it or export it as text.")
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            problem = f"is damaged or cut off ({encoding.upper()})"
            raise InputError(f"{name}: {problem}. Save or download it again.") from None
    data = data.removeprefix(codecs.BOM_UTF8)
    head = data[:_HEAD_BYTES]
    if not data or data.isspace():
        raise InputError(f"{name}: is empty. Save or download it again.")
    if len(_CONTROL.findall(head)) > 1 + len(head) // 50:
        raise InputError(f"{name}: is a binary file, not text. Check the path.")
    if _HTML.match(head):
        raise InputError(
            f"{name}: is an HTML page, not data, as a failed download leaves. Download it again."
        )
    if _is_utf8(data):
        return data
    cut = _HEAD_BYTES if data[_HEAD_BYTES:].isascii() else len(data)  # often just a header is not
    return _NON_ASCII.sub(lambda run: _recode(run[0]), data[:cut]) + data[cut:]


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _WIDE_MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero byte beside each ASCII character.
    even, odd = data[0:_HEAD_BYTES:2], data[1:_HEAD_BYTES:2]
    if 0 not in even and odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    if 0 not in odd and even.count(0) > len(even) / 2:
        return "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    chunks = (data[start : start + _CHUNK_BYTES] for start in range(0, len(data), _CHUNK_BYTES))
    try:
        return data.isascii() or all(codecs.iterdecode(chunks, "utf-8"))
    except UnicodeDecodeError:
        return False


@lru_cache(maxsize=4096)
def _recode(run: bytes) -> bytes:
    """One run of non-ASCII bytes at a time, as a file edited on two systems mixes encodings."""
    if _is_utf8(run):
        return run
    if len(run) > _LONGEST_WESTERN_RUN:
        return UNREADABLE.encode()
    return run.decode("cp1252", "replace").encode()
