"""`gridpact key`, against the keystore format as eth-account reads it."""

import json
import os
import re

import pytest
from eth_account import Account
from eth_utils import keccak

from benchmarks.processes import ROOT
from gridpact.chain.connection import Connection
from gridpact.chain.keys import PASSWORD_VARIABLE
from tests.docs.guides import SERVERS, shell


def test_a_new_key_is_encrypted_shown_again_and_never_replaced(cli, tmp_path, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, "pässword")
    path = tmp_path / "keys" / "north.json"
    made = cli("key", "new", path, "--json")
    shown, written = json.loads(made.stdout), path.read_text()
    secret = Account.decrypt(written, "pässword")
    assert Account.from_key(secret).address == shown["address"]
    assert keccak(hexstr=shown["public_key"])[-20:].hex() == shown["address"][2:].lower()
    again = cli("key", "show", path)
    assert all(value in again.stdout for value in shown.values())
    assert bytes(secret).hex() not in written + made.stdout + made.stderr + again.stdout
    assert os.name == "nt" or path.stat().st_mode & 0o777 == 0o600
    assert (cli("key", "new", path).returncode, path.read_text()) == (2, written)


@pytest.mark.parametrize("typed", [("", ""), ("one", "other"), None])
def test_no_key_is_made_without_a_sure_password(cli, tmp_path, monkeypatch, typed):
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)
    monkeypatch.setattr("sys.stdin.isatty", lambda: typed is not None)
    answers = iter(typed or ())
    monkeypatch.setattr("getpass.getpass", lambda _: next(answers))
    done = cli("key", "new", tmp_path / "key.json")
    assert (done.returncode, "password" in done.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_a_key_is_funded_as_the_manual_says(node_url, tmp_path, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, "secret")
    (script,) = re.findall("```sh\n(.*?)```", (ROOT / "docs/reference/nodes.md").read_text(), re.S)
    printed = shell(script.replace(SERVERS["node"], node_url), tmp_path)
    address = re.search(r"Address: (\w+)", printed)[1]
    assert Connection(node_url).balance(address) == 10 * 10**18
