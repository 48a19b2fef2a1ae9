"""Write docs/reference/contracts.md from the interfaces' NatSpec. --check confirms that it is."""

import re
import sys
import textwrap
from collections.abc import Iterator
from typing import Any

import solcx

from build import ROOT, SOLC
from gridpact.files.output import write_file

PAGE = ROOT / "docs" / "reference" / "contracts.md"
FILES = ("IPact", "IPactViews", "IConsensusPact", "ISealedPact", "IFactory")
HEAD = """# Contracts

Generated from the NatSpec in `contracts/interfaces/`, which also defines the structs and enums, by
`python deploy/compiler/reference.py`. `pact_contract` gives a web3 contract with all of this."""


def interfaces(name: str) -> Iterator[str]:
    source = (ROOT / "contracts" / "interfaces" / f"{name}.sol").read_text()
    settings = {"stopAfter": "parsing", "outputSelection": {"*": {"": ["ast"]}}}
    request = {"language": "Solidity", "sources": {name: {"content": source}}, "settings": settings}
    tree = solcx.compile_standard(request, solc_binary=SOLC, allow_empty=True)["sources"][name]
    for node in tree["ast"]["nodes"]:
        if node["nodeType"] == "ContractDefinition":
            yield from interface(node, source)


def interface(contract: Any, source: str) -> Iterator[str]:
    def declared(node: Any) -> str:
        start, length, _ = map(int, node["src"].split(":"))
        text = " ".join(source[start : start + length].rstrip(";").split())
        text = re.sub(r"^\w+ | (external|memory|calldata)\b|(?<=\() | (?=\))", "", text)
        return f"`{text}`"

    def listed(kind: str) -> list[tuple[str, str]]:
        return [(declared(n), words(n)) for n in contract["nodes"] if n["nodeType"] == kind]

    yield f"\n## {contract['name']}\n\n{words(contract)}\n"
    yield from (f"- {call}: {text}" for call, text in listed("FunctionDefinition"))
    for title, kind in (("Events", "EventDefinition"), ("Errors", "ErrorDefinition")):
        if found := [
            f"{call} ({text.rstrip('.')})" if text else call for call, text in listed(kind)
        ]:
            yield f"\n{title}: {', '.join(found)}."


def words(node: Any) -> str:
    text = " ".join(node.get("documentation", {}).get("text", "").split())
    text = re.sub(r"@title (.*?)(?= @|$)", r"\1.", text)
    return re.sub(r"@(notice|dev) ", "", re.sub(r"@(?:param|return) (\w+)", r"`\1`:", text))


def wrapped(line: str) -> str:
    indent = "  " if line.startswith("- ") else ""
    return textwrap.fill(line, 100, subsequent_indent=indent, break_on_hyphens=False)


def main() -> None:
    lines = "\n".join(part for name in FILES for part in interfaces(name)).split("\n")
    text = "\n".join([HEAD, *map(wrapped, lines), ""])
    if "--check" not in sys.argv:
        write_file(PAGE, text)
    elif PAGE.read_text() != text:
        sys.exit(f"{PAGE.name} is out of date. Run: python deploy/compiler/reference.py")


if __name__ == "__main__":
    main()
