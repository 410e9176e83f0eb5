"""Connecting to a SQLite file, with waits that Ctrl-C can end and commits that reach the disk."""

from __future__ import annotations

import sqlite3
import time
from pathlib import PurePath
from typing import Any
from urllib.parse import quote_from_bytes

WAIT_SECONDS = 600.0
_STEP_SECONDS = 0.1


class _Patient(sqlite3.Connection):
    """Waits for a lock in short steps, since Python sees no signal while SQLite waits."""

    def execute(self, *args: Any) -> sqlite3.Cursor:
        deadline = time.monotonic() + WAIT_SECONDS
        while True:
            try:
                return super().execute(*args)
            except sqlite3.OperationalError as error:
                busy = getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")
                if not busy or time.monotonic() > deadline:
                    raise
            time.sleep(_STEP_SECONDS / 100)


def connect(path: PurePath, mode: str = "rw") -> sqlite3.Connection:
    """Open an absolute path in autocommit mode. The default mode never creates a file."""
    connection = sqlite3.connect(
        f"{file_uri(path)}?mode={mode}",
        uri=True,
        timeout=_STEP_SECONDS,
        isolation_level=None,
        factory=_Patient,
    )
    # On macOS a plain fsync leaves the data in the drive's cache.
    connection.execute("PRAGMA fullfsync = ON")
    return connection


def file_uri(path: PurePath) -> str:
    """Write a URI with an empty authority. SQLite refuses a Windows server's name in that place."""
    text = path.as_posix()
    if path.drive:
        text = text.replace("//?/UNC/", "//", 1).removeprefix("//?/")
    text = text if text.startswith("/") else f"/{text}"
    return "file://" + quote_from_bytes(text.encode(errors="surrogateescape"), safe="/:")
