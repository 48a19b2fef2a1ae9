"""The one reader of TOML files, checked against a pydantic model."""

import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from enum import Enum
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from gridpact.errors import InputError, option
from gridpact.files.cells import did_you_mean, fold, nearest, quote
from gridpact.files.text import SAVE_AS_UTF8, UNREADABLE, read_text

MAX_CONFIG_BYTES = 10_000_000

_SPACE_BY_A_KEY = re.compile(r"^[\w\xa0 \t.-]*\xa0[\w\xa0 \t.-]*=|(?<==)\xa0", re.MULTILINE)
# 1,500 has two readings, and stays an error.
_DECIMAL_COMMA = re.compile(
    r"^([\w \t.-]+=[ \t]*[+-]?(?![1-9]\d{0,2},\d{3}\b)\d+),(?=\d+[ \t]*(?:#|$))", re.MULTILINE
)
_NOT_TOML_WORDS = {
    "model_type": "should be a table of keys",
    "dict_type": "should be a table of keys",
    "list_type": "should be a list in [ ], or a table headed with [[ ]]",
    "tuple_type": "should be a list in [ ], or a table headed with [[ ]]",
    "path_type": "should be a path in quotes",
    "string_type": "should be text in quotes",
}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[.,]\d{3})+")


class _Written(float):
    """A number that remembers its spelling, as TOML reads 150.000 as 150."""

    def __init__(self, text: str) -> None:
        self.text = text


class Strict(BaseModel):
    """Settings that refuse unknown keys and NaN. Keys and keywords may be in any letter case."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _respell(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        kinds = {field.alias or name: field.annotation for name, field in cls.model_fields.items()}
        spellings = {fold(key): key for key in kinds}
        values = {}
        for written, value in given.items():
            key = written if written in kinds else spellings.get(fold(str(written)))
            if key is None:
                remedy = did_you_mean(str(written), kinds, f"Use {', '.join(kinds)}.")
                raise ValueError(f"unknown key {quote(str(written))}. {remedy}")
            if key in values:
                raise ValueError(f"the key {key!r} is given twice. Delete one.")
            allowed = list(_alternatives(kinds[key]))
            if isinstance(value, bool) and bool not in allowed and Any not in allowed:
                raise ValueError(f"{key!r} cannot be true or false. Give its value.")
            if int in allowed and float not in allowed:
                _refuse_grouped(key, value)
            if isinstance(value, str):
                keywords = {fold(word): word for word in allowed if isinstance(word, str)}
                value = keywords.get(fold(value), value)
            values[key] = value
        return values


Model = TypeVar("Model", bound=BaseModel)


def _refuse_grouped(key: str, value: object) -> None:
    for item in value if isinstance(value, list) else [value]:
        text = item.text if isinstance(item, _Written) else item
        if isinstance(text, str) and _GROUPED.fullmatch(text := text.strip()):
            raise ValueError(
                f"{key} is {text}, which could have a decimal mark or a thousands separator. "
                f"Write a whole number in digits alone, such as {re.sub('[.,]', '', text)}."
            )


def _alternatives(kind: Any) -> Iterator[Any]:
    """The types and keywords that an annotation admits."""
    if get_origin(kind) is Literal:
        yield from get_args(kind)
    elif isinstance(kind, type) and issubclass(kind, Enum):
        yield from (member.value for member in kind)
    else:
        yield kind
        for part in get_args(kind):
            yield from _alternatives(part)


def read_config(path: Path, model: type[Model]) -> Model:
    return check_config(_read_toml(path, model.model_fields), model, str(path))


def _read_toml(path: Path, keys: Collection[str]) -> dict[str, Any]:
    """The top-level `keys` tell a title on the first line, which is skipped, from a typo."""
    text = read_text(path, max_bytes=MAX_CONFIG_BYTES)
    if _is_title(title := text.lstrip().partition("\n")[0], keys):
        text = text.replace(title, "", 1)
    for number, line in enumerate(text.split("\n"), start=1):
        if UNREADABLE in line.partition("#")[0]:
            raise InputError(f"{path}, line {number}: {SAVE_AS_UTF8}")
    # Text copied from a web page has no-break spaces, which look like spaces and are not TOML.
    text = _SPACE_BY_A_KEY.sub(lambda match: match[0].replace("\xa0", " "), text)
    text = unicodedata.normalize("NFC", text)
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text, parse_float=_Written)
    try:
        return tomllib.loads(_DECIMAL_COMMA.sub(r"\1.", text), parse_float=_Written)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        remedy = "Put text in straight quotes, and write numbers as 1500.5."
        if "\\" in line:
            remedy = "Write a path with / or in single quotes."
        elif grouped := _GROUPED.fullmatch(line.partition("=")[2].partition("#")[0].strip()):
            digits = re.sub("[.,]", "", grouped[0])
            remedy = f"Leave out thousands separators, as in {digits}, and write numbers as 1500.5."
        elif "Expected '='" in str(error):
            remedy = "Write key = value, and start a comment with #."
        elif "overwrite" in str(error) or "twice" in str(error):
            remedy = "Give each key once, and head a repeated table with [[ ]]."
        shown = f" in {quote(line)}" if line.strip() else ""
        raise InputError(f"{path}: is not valid TOML: {error}{shown}. {remedy}") from None


def _is_title(line: str, keys: Collection[str]) -> bool:
    words = re.findall(r"\w+", line)
    return len(words) > 1 and not re.search(r"[=\[\]#]", line) and not nearest(words[0], keys)


def check_config(values: object, model: type[Model], source: str) -> Model:
    """Validate `values`, and report the first fault with its key."""
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        location, problem = _first_fault(failure)
    raise InputError(f"{source}{_place(location)}: {problem}")


def check_flags(model: type[Model], /, **flags: object) -> Model:
    """Validate the flags that were given, and report the first fault with its flag."""
    try:
        return model.model_validate({k: value for k, value in flags.items() if value is not None})
    except ValidationError as failure:
        location, problem = _first_fault(failure)
    name = f"{option(str(location[0]))}: " if location else ""
    raise InputError(f"{name}{problem}")


def check_pairs(model: type[Model], pairs: Iterable[str]) -> Model:
    """Validate options that are each written KEY=VALUE. Only `where` may come twice."""
    values: dict[str, Any] = {}
    for key, equals, value in (pair.partition("=") for pair in pairs):
        if fold(key) == "where":
            values["where"] = [*values.get("where", ()), value]
        elif not equals or values.setdefault(key.strip(), value) != value:
            raise InputError(f"{option(quote(key)[1:-1])}: give each key one value, as KEY=VALUE.")
    return check_flags(model, **values)


def _first_fault(failure: ValidationError) -> tuple[Sequence[int | str], str]:
    error = failure.errors()[0]
    if error["type"] == "missing":
        problem = "is missing. Add it."
    elif error["type"] in ("value_error", "assertion_error"):
        problem = str(error["ctx"]["error"])
    else:
        rule = _NOT_TOML_WORDS.get(error["type"]) or error["msg"].removeprefix("Input ")
        given = error["input"]
        shown = "" if isinstance(given, dict | list) else f", but is {quote(str(given))}"
        problem = f"{rule[:1].lower()}{rule[1:]}{shown}. Correct it."
    return error["loc"], problem


def _place(location: Sequence[int | str]) -> str:
    """Such as ", member 2, seed". Items count from 1, and pydantic's own labels are left out."""
    return "".join(
        f" {part + 1}" if isinstance(part, int) else f", {part}"
        for part in location
        if "[" not in str(part)
    )
