"""What the parsers of numbers, times and keys have in common."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice

MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "nil", "\\n"}
_YES = "true yes y 1 1.0 x si sí sì sim oui ja wahr verdadero verdadeiro vero vrai waar"
_NO = "false no n 0 0.0 não non nein nee falsch falso faux onwaar"
# A spreadsheet writes TRUE and FALSE in its own language.
TRUTH = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
_LONGEST_QUOTE = 40


@dataclass(eq=False)
class CellError(Exception):
    """A problem with the cell at `index`. The table that catches it adds the place."""

    index: int
    problem: str


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def fold(name: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    return _NOT_ALPHANUMERIC.sub("", unicodedata.normalize("NFKD", name).casefold())


def words(text: str) -> str:
    """A text as plain lower-case words: `SpotPriceEUR` gives `spot price eur`."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:200]))
    return _NOT_ALPHANUMERIC.sub(" ", re.sub("[\u0300-\u036f]", "", text).lower()).strip()


def listed(cells: Iterable[str], most: int = 25) -> str:
    shown = list(islice(cells, most + 1))
    return ", ".join(map(quote, shown[:most])) + ", ..." * (len(shown) > most)


def quote(cell: str) -> str:
    cell = cell.strip()
    return repr(cell if len(cell) <= _LONGEST_QUOTE else f"{cell[:_LONGEST_QUOTE]}...")


def and_more(names: Sequence[str]) -> str:
    return names[0] + (f" and {len(names) - 1:,} more" if len(names) > 1 else "")


def did_you_mean(name: str, known: Iterable[str], otherwise: str) -> str:
    return f"Did you mean {quote(close)}?" if (close := nearest(name, known)) else otherwise


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` is probably a misspelling of."""
    folded = {fold(other): other for other in known}
    name = fold(name)[:100]
    matches = get_close_matches(name, folded, n=1, cutoff=0.7)
    matches += [other for other in folded if len(name) > 2 and other.startswith(name)]
    return folded[matches[0]] if matches else None
