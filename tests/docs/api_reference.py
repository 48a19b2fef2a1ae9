"""Write docs/reference/api.md from the docstrings: python -m tests.docs.api_reference"""

import importlib
import inspect
import re
import textwrap
from functools import cached_property

from benchmarks.processes import ROOT

PAGE = ROOT / "docs/reference/api.md"
PACKAGES = ("gridpact", "gridpact.prosumers", "gridpact.stations", "gridpact.curtailment")
HEAD = """# The Python API

This page is generated from the docstrings by `python -m tests.docs.api_reference`. A *document* is
the dict that the [command](commands.md#json) prints with `--json`. Whatever the reference does not
name is private."""
# The library makes these, so their constructors are private.
MADE_FOR_YOU = (
    "History",
    "Run",
    "Turn",
    "InProcessProvider",
    "Pool",
    "Schedule",
    "Plan",
    "Outcome",
)


def public():
    """Each public name, with what it names and its parameters, or None if it takes no call."""
    for package in map(importlib.import_module, PACKAGES):
        prefix = package.__name__.removeprefix("gridpact").lstrip(".")
        for name in package.__all__:
            item, title = getattr(package, name), f"{prefix}.{name}".lstrip(".")
            is_error = inspect.isclass(item) and issubclass(item, Exception)
            yield title, item, None if is_error or name in MADE_FOR_YOU else parameters(item)
            for key, member in vars(item).items() if inspect.isclass(item) else ():
                if key.startswith("_") or not is_documented(member):
                    continue
                is_value = isinstance(member, property | cached_property)
                yield f"{title}.{key}", member, None if is_value else parameters(getattr(item, key))


def is_documented(member):
    kinds = property | cached_property | classmethod
    text = member.__doc__ if inspect.isfunction(member) or isinstance(member, kinds) else None
    return bool(text) and "not part of the public API" not in text


def parameters(item):
    found = inspect.signature(item).parameters.values()
    return [one.replace(annotation=one.empty) for one in found if one.name != "self"]


def call(name, takes):
    """A default that is no plain value shows as `...`."""
    plain = type, type(None), str, int, float, tuple
    shown = [one if isinstance(one.default, plain) else one.replace(default=...) for one in takes]
    text = f"{name}{inspect.Signature(shown)}".replace("Ellipsis", "...").replace("'", '"')
    return fill(text, "    ")


def paragraphs(docstring):
    for block in docstring.split("\n\n"):
        heading, _, body = block.partition(":\n")
        if heading not in ("Args", "Attributes", "Raises", "Returns"):
            yield fill(block)
        elif heading == "Returns":
            yield fill(f"Returns: {body}")
        else:
            start = "- Raises " if heading == "Raises" else "- "
            entries = (entry.split(": ", 1) for entry in re.split(r"\n(?= {4}\S)", body))
            yield "\n".join(
                fill(f"{start}`{name.strip()}`: {text}", "  ") for name, text in entries
            )


def fill(text, indent=""):
    words = " ".join(text.split())
    return textwrap.fill(words, 100, subsequent_indent=indent, break_on_hyphens=False)


def page():
    parts = [HEAD]
    for name, item, takes in public():
        is_member = name.split(".")[-2][0].isupper() if "." in name else False
        parts.append(f"{'###' if is_member else '##'} {name}{'()' * (takes == [])}")
        if takes:
            parts.append(f"```python\n{call(name, takes)}\n```")
        parts += paragraphs(inspect.getdoc(item))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
