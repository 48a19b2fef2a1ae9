"""What a column holds, judged by its first cells and the words of its header.

`vocabulary.toml` has the words, for charging logs and time series alike.
"""

import re
import tomllib
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from importlib.resources import files
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np

from gridpact.errors import option
from gridpact.files.cells import CellError, did_you_mean, fold, is_missing, quote
from gridpact.files.numbers import decimal_mark, parse_numbers
from gridpact.files.table import SURELY_THE_HEADER, NotTheHeader, Table
from gridpact.files.units import without_unit
from gridpact.files.zones import PLACE
from gridpact.model.types import Floats

ABOUT_TIME = "date clock time hours start from end to ending period timestamp"

_Choice = TypeVar("_Choice")

_TOKEN = re.compile(r"[kKmM]?W[hH]?(?![a-z])|(?i:co2|v2g)|[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_SPELLED_OUT = str.maketrans(
    {"ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "ß": "ss", "%": " percent ", "#": " number "}
    | dict.fromkeys("€$£¢", " eur ")
)
_PER_UNIT = re.compile(r"/ ?(?=[km]?wh?\b)|(?<=wh) ?/", re.IGNORECASE)
_SIGIL = re.compile(r"\.\$[a-z]\w+")  # MongoDB's types, as in start.$date
_MOST_COLUMNS, _CELLS_JUDGED = 1100, 30
_FOUND_ANYWHERE = 5  # letters
_LONGEST_WORD, _LONGEST_HEADER = 20, 100


@dataclass(frozen=True, eq=False)
class Header:
    header: str

    def __str__(self) -> str:
        return self.header

    @property
    def words(self) -> tuple[frozenset[str], ...]:
        """The meanings of each word: none, if it is not known."""
        return _words(self.header)

    def says(self, meanings: str) -> bool:
        """Whether some word has one of these meanings, which are separated by spaces."""
        return any(not word.isdisjoint(meanings.split()) for word in self.words)

    def says_only(self, meanings: str) -> bool:
        """Whether nothing in the header says anything else."""
        return all(not word.isdisjoint([*meanings.split(), "filler"]) for word in self.words)

    def says_price(self) -> bool:
        return self.says("price") or (self.says("per") and self.says("wh"))

    def says_start(self) -> bool:
        """Of a period in a time series. A charging log has more words for the ends of a stay."""
        bare = self.says_only(f"{ABOUT_TIME} paperwork")
        return self.says("start") or (bare and self.says("from"))

    def says_end(self) -> bool:
        return self.says("end to ending") and not self.says_start()


@dataclass(frozen=True, eq=False)
class Column(Header):
    """A header with its first cells. Given the `table` that is then read, methods use all cells."""

    index: int
    cells: list[str]
    decimal_mark: str | None

    @property
    def key(self) -> str:
        """Its name in the table."""
        return str(self.index)

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if not is_missing(cell)][:_CELLS_JUDGED]

    def holds(self, test: Callable[[str], object]) -> bool:
        return 2 * sum(map(bool, map(test, self.filled))) >= max(len(self.filled), 1)

    def cells_in(self, table: Table | None) -> list[str]:
        return table.cells[self.key] if table else self.cells

    def numbers(self, cells: list[str], table: Table | None) -> Floats:
        """NaN for what is no number. Only with a `table` is a fault reported."""
        if table:
            return table.numbers(self.key, cells, lenient=True)
        read = partial(parse_numbers, mark=self.decimal_mark or ".", lenient=True)
        with suppress(CellError):
            return read(cells)
        return np.array([read([cell])[0] for cell in cells])


def sample_columns(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Column]:
    """Each column with its cells in `rows`, which are the first below the header."""
    mark = decimal_mark(cell for row in rows[:10] for cell in row[:_MOST_COLUMNS])
    return [
        Column(header, n, [row[n].strip() if n < len(row) else "" for row in rows], mark)
        for n, header in enumerate(headers[:_MOST_COLUMNS])
    ]


def matching(columns: Sequence[Column], *patterns: str) -> list[Column]:
    """The columns whose whole header fits a pattern, in lower case and with no punctuation."""
    wanted = re.compile("|".join(filter(None, patterns)) or "(?!)")
    return [column for column in columns if wanted.fullmatch(fold(column.header))]


def named(columns: Sequence[Column], key: str, given: str, signs: str = "") -> dict[Column, int]:
    """The columns that the option `key` names, each with its sign: `A`, or with `signs` `A+B`."""

    def find(text: str) -> Column | None:
        spellings: list[Callable[[str], str]] = [str, fold]
        if not set(signs) & set(text):  # a unit would hide the columns after it
            spellings.append(lambda header: fold(without_unit(header)))
        found = ([c for c in columns if spell(c.header) == spell(text)] for spell in spellings)
        return next((alike[0] for alike in found if len(alike) == 1), None)

    def read(text: str, sign: int) -> dict[Column, int]:
        if column := find(text):
            return {column: sign}
        for cut in (cut for cut, letter in enumerate(text) if letter in signs):
            if (first := find(text[:cut])) and (
                rest := read(text[cut + 1 :], int(text[cut] + "1"))
            ):
                return {first: sign} | rest
        return {}

    if found := read(given := unicodedata.normalize("NFC", given.strip()[:300]), 1):
        return found
    part = next((part for part in given.split("+") if signs and not find(part)), given)
    remedy = did_you_mean(part, map(str, columns), "Name one of these.")
    close = SURELY_THE_HEADER * remedy.endswith("?")
    raise NotTheHeader(f"no single column {quote(part)} for {option(key)}", remedy, close)


def prefer(choices: Sequence[_Choice], *ranks: Callable[[_Choice], int]) -> list[_Choice]:
    """The choices that rank lowest, by each rank in turn. Failing a test is the lower rank."""
    keys = [[rank(choice) for rank in ranks] for choice in choices]
    lowest = min(keys, default=[])
    return [choice for choice, key in zip(choices, keys, strict=True) if key == lowest]


def lacks(meanings: str) -> Callable[[Header], bool]:
    return lambda header: not header.says(meanings)


def first_as(role: str, columns: Sequence[Column]) -> dict[str, Column]:
    return {role: columns[0]} if columns else {}


@cache
def _vocabulary() -> tuple[dict[str, frozenset[str]], set[str]]:
    """The meanings of each word, and the words that are found inside unknown ones."""
    meanings, anywhere = defaultdict[str, frozenset[str]](frozenset), set()
    text = files(__package__).joinpath("vocabulary.toml").read_text(encoding="utf-8")
    for meaning, words in tomllib.loads(text).items():
        for word in words.split():
            meanings[word.rstrip("*")] |= {meaning}
            if len(word) >= _FOUND_ANYWHERE or word.endswith("*"):
                anywhere.add(word.rstrip("*"))
    return dict(meanings), anywhere


@lru_cache(maxsize=4096)
def _words(header: str) -> tuple[frozenset[str], ...]:
    text = unicodedata.normalize("NFKD", header[:_LONGEST_HEADER].replace("º", ""))
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = _SIGIL.sub("", PLACE.sub(" ", text))
    text = _PER_UNIT.sub(" per ", text.translate(_SPELLED_OUT))
    tokens = [token.lower() for token in _TOKEN.findall(text)]
    return tuple(_split("".join(tokens), {0, *accumulate(map(len, tokens))}))


def _split(text: str, edges: set[int]) -> list[frozenset[str]]:
    """Cut `text` into the longest known words, as headers are often written without spaces."""
    meanings, anywhere = _vocabulary()
    # For each length: the score of the best cut, and where its pieces end.
    best: list[tuple[int, tuple[int, ...]]] = [(0, (0,))]
    for end in range(1, len(text) + 1):
        ways = [(best[-1][0] - 4, (*best[-1][1], end))]  # a letter of no known word
        for start in range(max(0, end - _LONGEST_WORD), end):
            whole = start in edges and end in edges
            inside = end - start > 1 and edges.isdisjoint(range(start + 1, end))
            if text[start:end] in meanings and (whole or inside):
                score = (end - start + 2) ** 2 - 9
                ways.append((best[start][0] + score, (*best[start][1], end)))
        best.append(max(ways))
    words: list[frozenset[str]] = []
    token: list[str] = []
    for start, end in pairwise(best[-1][1]):
        token.append(text[start:end])
        if end in edges:
            # A lone s joins the parts of a compound, or makes a plural.
            pieces = token[:1] + [piece for piece in token[1:] if piece != "s"]
            known = all(p in meanings and (len(p) > 1 or len(pieces) == 1) for p in pieces)
            words += [meanings[piece] for piece in pieces if known or piece in anywhere]
            words += [] if known else [frozenset()]
            token = []
    return words
