"""Compile the contracts into the package: all of them, or those named, such as `sharing`.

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
SETTINGS = {
    "evmVersion": "cancun",
    "viaIR": True,
    "optimizer": {"enabled": True, "runs": 200},
    "remappings": ["solady/=node_modules/solady/"],
}
FILES = {
    "consensus": "ConsensusPact",
    "consensus-views": "views/ConsensusViews",
    "sharing": "SharingPact",
    "sharing-views": "views/SharingViews",
    "sealed": "SealedPact",
    "sealed-views": "views/SealedViews",
    "factory": "Factory",
    "proxy": "Proxy",
    "create2": "Create2Deployer",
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
    outputs.append("evm.deployedBytecode.immutableReferences")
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
            "immutables": sorted(
                sorted(place["start"] for place in places)
                for places in contract["evm"]["deployedBytecode"]["immutableReferences"].values()
            ),
        }
        for name, contract in built.items()
    }


def artifacts(names: list[str]) -> dict[Path, str]:
    """The text of each artifact. A pact's ABI includes its views."""
    files = {name: f for name, f in FILES.items() if not names or name.split("-")[0] in names}
    built = compile_contracts([ROOT / "contracts" / f"{file}.sol" for file in files.values()])
    built = {name: built[Path(file).name] for name, file in files.items()}
    texts = {}
    for name, contract in built.items():
        views = built.get(f"{name}-views", {}).get("abi", [])
        entries = [] if name.endswith("-views") else [*contract["abi"], *views]
        abi = ",\n".join(dict.fromkeys(map(json.dumps, entries)))
        # The creation code holds the runtime code, so the artifact stores only its position.
        start = contract["bytecode"].index(contract["runtime"]) // 2
        span = [start, start + len(contract["runtime"]) // 2]
        texts[ARTIFACTS / f"{name}-{CONTRACT_VERSION}.json"] = (
            f'{{"abi": [\n{abi}\n],\n"runtime": {span},\n"immutables": {contract["immutables"]},\n'
            f'"bytecode": "{contract["bytecode"]}"}}\n'
        )
    return texts


def main() -> None:
    if "--standard-json" in sys.argv:
        request = standard_input([])
        request["settings"]["outputSelection"] = {"*": {"": ["ast"]}}
        json.dump(request, sys.stdout)
        return
    for path, text in artifacts([name for name in sys.argv[1:] if name in FILES]).items():
        if "--check" not in sys.argv:
            write_file(path, text)
        elif not path.exists() or path.read_text() != text:
            sys.exit(f"{path.name} differs from its source. Run: python deploy/compiler/build.py")


if __name__ == "__main__":
    main()
