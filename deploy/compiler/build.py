"""Compile the contracts into the package.

--check confirms that the package has them, and --standard-json prints Slither's input.
"""

import json
import sys
from pathlib import Path
from typing import Any

import solcx

from gridpact.files.output import write_file
from gridpact.protocol.names import CONTRACT_VERSION

ROOT = Path(__file__).resolve().parents[2]
ARTIFACTS = ROOT / "offchain" / "gridpact" / "chain" / "artifacts"
SOLC = Path(__file__).with_name("solc-v0.8.39")
# brownie-config.yaml repeats these, so that both builds give the same code.
# With more runs, the code would pass the limit of EIP-170.
SETTINGS = {
    "evmVersion": "cancun",
    "viaIR": True,
    "optimizer": {"enabled": True, "runs": 200},
    "remappings": ["solady/=node_modules/solady/"],
}
FILES = {
    "consensus": "ConsensusPact",
    "sharing": "SharingPact",
    "reader": "views/Reader",
    "stub": "Stub",
    "depot": "Depot",
}
READER_VIEWS = {
    "ConsensusPact": ("tariff", "bills", "influence", "suspect"),
    "SharingPact": ("tariff", "bills"),
}


def standard_input(paths: list[Path]) -> dict[str, Any]:
    """Solidity's standard JSON for some files and all of `contracts/`."""
    paths = sorted([*paths, *(ROOT / "contracts").rglob("*.sol")])
    sources = {path.relative_to(ROOT).as_posix(): {"content": path.read_text()} for path in paths}
    return {"language": "Solidity", "sources": sources, "settings": dict(SETTINGS)}


def compile_contracts(paths: list[Path]) -> dict[str, dict[str, Any]]:
    """The ABI, creation code and runtime code of the contract that each file is named after."""
    request = standard_input(paths)
    wanted = {path.relative_to(ROOT).as_posix(): path.stem for path in paths}
    outputs = ["abi", "evm.bytecode.object", "evm.deployedBytecode.object"]
    request["settings"]["outputSelection"] = {
        file: {name: outputs} for file, name in wanted.items()
    }
    output = solcx.compile_standard(request, solc_binary=SOLC)
    for problem in output.get("errors", []):
        if not problem.get("sourceLocation", {}).get("file", "").startswith("node_modules/"):
            print(problem["formattedMessage"], file=sys.stderr)
    built = {name: output["contracts"][file][name] for file, name in wanted.items()}
    return {
        name: {
            "abi": contract["abi"],
            "bytecode": contract["evm"]["bytecode"]["object"],
            "runtime": contract["evm"]["deployedBytecode"]["object"],
        }
        for name, contract in built.items()
    }


def artifacts() -> dict[Path, str]:
    """The text of each artifact. A pact's ABI includes the views that its reader answers."""
    built = compile_contracts([ROOT / "contracts" / f"{file}.sol" for file in FILES.values()])
    for pact, views in READER_VIEWS.items():
        built[pact]["abi"] += [e for e in built["Reader"]["abi"] if e.get("name") in views]
    texts = {}
    for name, file in FILES.items():
        contract = built[Path(file).name]
        abi = ",\n".join(json.dumps(entry) for entry in contract["abi"])
        # The creation code holds the runtime code, so the artifact stores only its position.
        start = contract["bytecode"].find(contract["runtime"][:200]) // 2
        span = [start, start + len(contract["runtime"]) // 2] if name != "stub" else [0, 0]
        texts[ARTIFACTS / f"{name}-{CONTRACT_VERSION}.json"] = (
            f'{{"abi": [\n{abi}\n],\n"runtime": {span},\n"bytecode": "{contract["bytecode"]}"}}\n'
        )
    return texts


def main() -> None:
    if "--standard-json" in sys.argv:
        request = standard_input([])
        request["settings"]["outputSelection"] = {"*": {"": ["ast"]}}
        json.dump(request, sys.stdout)
        return
    for path, text in artifacts().items():
        if "--check" not in sys.argv:
            write_file(path, text)
        elif not path.exists() or path.read_text() != text:
            sys.exit(f"{path.name} differs from its source. Run: python deploy/compiler/build.py")


if __name__ == "__main__":
    main()
