"""All mutants of the contracts in one build, each behind a switch, since a build takes a minute."""

import json
import re
from dataclasses import dataclass
from hashlib import sha256
from unittest.mock import patch

import solcx

from deploy.compiler import build

# The build's switch reads this number. Replacing it in the bytecode turns one mutant on.
MODULUS = 65_521
SENTINEL = 0xC0FFEE5EED0DD5B16B00B5D00DFACADE // MODULUS * MODULUS
SWITCH = f"""
library Mutant {{
    function on(uint256 id) internal pure returns (bool chosen) {{
        assembly ("memory-safe") {{
            chosen := eq(id, mod(add({SENTINEL}, shr(128, calldatasize())), {MODULUS}))
        }}
    }}
}}"""
# Plain versions of these are their tests, and assembly has no place for a switch.
IN_ASSEMBLY = ("PackedInt64.sol", "VectorCodec.sol", "Calls.sol")


@dataclass(frozen=True)
class Mutant:
    number: int
    file: str
    line: int
    change: str


def mutated_build(cache):
    """The mutants, and the text of each artifact with all of them switched off."""
    request, mutants = build.standard_input([]), []
    parsing = {"stopAfter": "parsing", "outputSelection": {"*": {"": ["ast"]}}}
    trees = solcx.compile_standard(
        request | {"settings": parsing}, solc_binary=build.SOLC, allow_empty=True
    )["sources"]
    for path, source in request["sources"].items():
        if not path.endswith(IN_ASSEMBLY):
            source["content"] = _switched(path, source["content"], trees[path]["ast"], mutants)
    request["sources"]["Mutant.sol"] = {"content": SWITCH}
    digest = sha256(json.dumps(request).encode()).hexdigest()
    if (kept := cache.get("mutants", {})).get("digest") != digest:
        with patch.object(build, "standard_input", return_value=request):
            texts = {path.name: text for path, text in build.artifacts([]).items()}
        cache.set("mutants", kept := {"digest": digest, "artifacts": texts})
    return mutants, kept["artifacts"]


def switched_on(artifact, mutant):
    return artifact.replace(f"{SENTINEL:x}", f"{SENTINEL + mutant.number:x}")


def _switched(path, text, tree, mutants):
    insertions = []
    for order, (node, change, before, after) in enumerate(_changes(tree, text)):
        start, end = _span(node, text)
        quoted = re.sub(r"\s+", " ", text[start:end])[:80]
        line = text.count("\n", 0, start) + 1
        mutants.append(
            Mutant(len(mutants) + 1, path.rpartition("/")[2], line, f"{change}: {quoted}")
        )
        on = f"Mutant.on({len(mutants)})"
        insertions += [
            (start, order + 1, before.replace("@", on)),
            (end, -order, after.replace("@", on)),
        ]
    for place, _, words in sorted(insertions, reverse=True):
        text = text[:place] + words + text[place:]
    return text + '\nimport {Mutant} from "Mutant.sol";\n'


def _span(node, text):
    start, length, _ = map(int, node["src"].split(":"))
    is_statement = node["nodeType"].endswith("Statement")
    return start, text.index(";", start + length - 1) + 1 if is_statement else start + length


def _changes(node, text, inside=False):
    """Yields a node, its change, and the text to put before and after it. `@` is the switch."""
    if isinstance(node, list):
        for child in node:
            yield from _changes(child, text, inside)
    if not isinstance(node, dict):
        return
    kind, operator = node.get("nodeType"), node.get("operator")
    if kind in ("ExpressionStatement", "EmitStatement", "RevertStatement"):
        yield node, "drop", "{ if (!@) ", " }"
    if kind == "BinaryOperation" and inside:
        sides = node["leftExpression"], node["rightExpression"]
        left, right = (text[slice(*_span(side, text))] for side in sides)
        if not re.search(r"\+\+|--", left + right):
            if operator in ("<", "<=", ">", ">="):
                yield node, "move the bound", "((", f") != (@ && ({left}) == ({right})))"
            if operator in ("+", "-"):
                other = {"+": "-", "-": "+"}[operator]
                yield node, f"make it {other}", f"(@ ? ({left}) {other} ({right}) : ", ")"
        for side in sides if operator in ("&&", "||") else ():
            yield side, "ignore", "((", ") || @)" if operator == "&&" else ") && !@)"
    for key, child in node.items():
        if key not in ("loopExpression", "initializationExpression"):
            yield from _changes(child, text, inside or kind == "Block")
