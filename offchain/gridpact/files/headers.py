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

from gridpact.files.cells import CellError, is_missing
from gridpact.files.numbers import decimal_mark, parse_numbers
from gridpact.files.zones import PLACE
from gridpact.model.types import Floats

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


@dataclass(frozen=True)
class Header:
    meanings: tuple[frozenset[str], ...]  # of each word: none, if it is not known

    def has(self, meanings: str) -> bool:
        """Whether some word has one of these meanings, which are separated by spaces."""
        return any(not word.isdisjoint(meanings.split()) for word in self.meanings)

    def only(self, meanings: str) -> bool:
        """Whether nothing in the header says anything else."""
        return all(not word.isdisjoint([*meanings.split(), "filler"]) for word in self.meanings)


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
def read_header(header: str) -> Header:
    text = unicodedata.normalize("NFKD", header[:_LONGEST_HEADER].replace("º", ""))
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = _SIGIL.sub("", PLACE.sub(" ", text))
    text = _PER_UNIT.sub(" per ", text.translate(_SPELLED_OUT))
    tokens = [token.lower() for token in _TOKEN.findall(text)]
    return Header(tuple(_split("".join(tokens), {0, *accumulate(map(len, tokens))})))


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    header: str
    cells: list[str]  # one for each of the first rows
    decimal_mark: str | None

    def __str__(self) -> str:
        return self.header

    @property
    def key(self) -> str:
        """Its name in the table that is read."""
        return str(self.index)

    @cached_property
    def words(self) -> Header:
        return read_header(self.header)

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if not is_missing(cell)][:_CELLS_JUDGED]

    def holds(self, test: Callable[[str], object]) -> bool:
        return 2 * sum(map(bool, map(test, self.filled))) >= max(len(self.filled), 1)

    def numbers(self, cells: list[str]) -> Floats:
        """A reading good enough to judge the column by. Its faults are reported later."""
        read = partial(parse_numbers, mark=self.decimal_mark or ".", lenient=True)
        with suppress(CellError):
            return read(cells)
        return np.array([read([cell])[0] for cell in cells])


def sample_columns(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Column]:
    """Each column with its cells in `rows`, which are the first below the header."""
    mark = decimal_mark(cell for row in rows[:10] for cell in row[:_MOST_COLUMNS])
    return [
        Column(n, header, [row[n].strip() if n < len(row) else "" for row in rows], mark)
        for n, header in enumerate(headers[:_MOST_COLUMNS])
    ]


def prefer(choices: Sequence[_Choice], rank: Callable[[_Choice], int]) -> list[_Choice]:
    """The choices of the lowest rank. With a test as the rank: those that fail it, or else all."""
    ranks = list(map(rank, choices))
    lowest = min(ranks, default=0)
    return [choice for choice, own in zip(choices, ranks, strict=True) if own == lowest]


def first_as(role: str, columns: Sequence[Column]) -> dict[str, Column]:
    return {role: columns[0]} if columns else {}


def _split(text: str, edges: set[int]) -> list[frozenset[str]]:
    """Cut `text` into the longest known words, as headers are often written without spaces."""
    meanings, anywhere = _vocabulary()
    # For each duration: the score of the best cut, and where its pieces end.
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
