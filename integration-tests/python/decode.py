"""Decodes replies with icp-py-core, and prints whether each has the value of its reference.

Usage: python decode.py FOLDER, which tests/all/decoders.rs has filled.
"""

import json
import sys
from pathlib import Path

from icp_candid.candid import decode
from icp_candid.did_loader import DIDLoader
from icp_principal.principal import Principal


def plain(value: object) -> object:
    """Gives a value that compares by content at every depth."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, Principal):
        return value.to_str()
    return value


def read(message: Path, types: list[object]) -> object:
    return plain(decode(message.read_bytes(), types)[0]["value"])


def verdict(folder: Path, index: int, types: list[object]) -> str:
    reference = read(folder / f"{index}.reference", types)
    try:
        reply = read(folder / f"{index}.reply", types)
    except (ValueError, TypeError, AttributeError, LookupError) as error:
        return repr(error)
    return "same" if reply == reference else "different"


def main(folder: Path) -> None:
    service = DIDLoader().load_did_source((folder / "service.did").read_text())
    methods: list[str] = json.loads((folder / "methods.json").read_text())
    for index, method in enumerate(methods):
        print(verdict(folder, index, service["methods"][method].retTypes))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
