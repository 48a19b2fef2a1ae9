"""A node's saved chain: each block's time and transaction, from which it is mined again."""

import sqlite3
import time
from collections.abc import Sequence
from pathlib import Path

from gridpact.devnode.evm import Evm
from gridpact.devnode.values import INTERNAL, JsonRpcError
from gridpact.errors import InputError
from gridpact.model.types import Progress

VERSION = 1
_APPLICATION_ID = 0x47504354  # "GPCT"


class Journal:
    """A block is on the disk before it is acknowledged. One node at a time holds the file."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "chain.sqlite"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(
                self.path, timeout=1, check_same_thread=False, isolation_level=None
            )
            self._prepare()
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be used ({error.strerror}). Choose another."
            ) from None
        except sqlite3.Error as error:
            if error.sqlite_errorname == "SQLITE_BUSY":
                raise InputError(f"{folder}: another node is using it. Stop that one.") from None
            raise self._damaged(error) from None

    def save(self, number: int, timestamp: int, raw: bytes | None) -> None:
        try:
            self._db.execute("INSERT INTO blocks VALUES (?, ?, ?)", (number, timestamp, raw))
        except sqlite3.Error as error:
            raise JsonRpcError(INTERNAL, f"the block could not be saved: {error}") from None

    def truncate(self, count: int) -> None:
        try:
            self._db.execute("DELETE FROM blocks WHERE number >= ?", (count,))
        except sqlite3.Error as error:
            raise JsonRpcError(INTERNAL, f"the blocks could not be removed: {error}") from None

    def restore(self, funded: Sequence[str], progress: Progress) -> Evm:
        try:
            rows = self._db.execute("SELECT * FROM blocks ORDER BY number").fetchall()
            evm = Evm(rows[0][1], funded)
            for number, timestamp, raw in rows[1:]:
                progress("restoring blocks", number, len(rows))
                if number != len(evm.blocks):
                    raise LookupError(f"block {len(evm.blocks)} is missing")
                evm.append(evm.build(timestamp, raw and evm.decode(raw)))
        except Exception as error:  # whatever py-evm makes of damaged bytes
            raise self._damaged(error) from None
        return evm

    def _prepare(self) -> None:
        db = self._db
        db.executescript("PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = FULL")
        db.execute("BEGIN EXCLUSIVE")
        if not db.execute("SELECT * FROM sqlite_master").fetchone():
            db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            db.execute(f"PRAGMA user_version = {VERSION}")
            db.execute("CREATE TABLE blocks (number INTEGER PRIMARY KEY, time INTEGER, raw BLOB)")
            self.save(0, int(time.time()), None)
        db.execute("COMMIT")
        if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise self._damaged("another program wrote it")
        if (version := db.execute("PRAGMA user_version").fetchone()[0]) != VERSION:
            raise InputError(f"{self.path}: is a chain of version {version}. Upgrade gridpact.")
        db.execute("PRAGMA journal_mode = WAL")

    def _damaged(self, cause: object) -> InputError:
        return InputError(
            f"{self.path}: is not a whole saved chain ({cause}). Restore it, or use another folder."
        )
