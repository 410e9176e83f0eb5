import _thread
import signal
import sqlite3
import threading
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
import pytest

from sklearn_gnc import Holdout, _sqlite
from sklearn_gnc._ledger import Ledger
from sklearn_gnc.exceptions import LedgerError


def test_ctrl_c_ends_the_wait_for_a_lock(tmp_path, request):
    # A background job starts with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    holdout = Holdout(np.zeros((50, 1)), ledger=tmp_path / "l.db")
    with closing(sqlite3.connect(tmp_path / "l.db", isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        threading.Timer(0.3, _thread.interrupt_main).start()
        with pytest.raises(KeyboardInterrupt):
            holdout.check(lambda X, y: X[:, 0], 0.0, 0.2)
    assert holdout.history().empty
    assert holdout.check(lambda X, y: X[:, 0], 0.0, 0.2).status == "passed"


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\server\share\a b.db"), "file:////server/share/a%20b.db"),
        (PureWindowsPath(r"\\?\UNC\server\share\a.db"), "file:////server/share/a.db"),
        (PureWindowsPath(r"\\?\C:\data\a.db"), "file:///C:/data/a.db"),
        (PureWindowsPath(r"C:\data\50%#?.db"), "file:///C:/data/50%25%23%3F.db"),
        (PurePosixPath("/data/é.db"), "file:///data/%C3%A9.db"),
    ],
)
def test_a_path_never_becomes_an_authority(path, uri):
    assert _sqlite.file_uri(path) == uri


def test_an_error_that_is_no_damage_does_not_advise_new_rows(tmp_path, monkeypatch):
    Holdout(np.zeros((50, 1)), ledger=tmp_path / "l.db")
    monkeypatch.setattr(_sqlite, "file_uri", lambda path: f"file:{path}?vfs=unix&cache=no&")
    with pytest.raises(LedgerError) as caught:
        Ledger.open(tmp_path / "l.db")
    assert "damaged" not in str(caught.value)


def test_commits_are_flushed_to_the_medium(tmp_path):
    ledger = Ledger.start(tmp_path / "l.db", confidence=0.9, rows=1, labels=None, seed=0)
    with ledger.transaction() as transaction:
        assert transaction.connection.execute("PRAGMA fullfsync").fetchone() == (1,)


def test_records_last_and_damage_to_them_is_noticed(tmp_path):
    with Ledger.start(
        tmp_path / "l.db", confidence=0.9, rows=1, labels=None, seed=0
    ).transaction() as t:
        assert t.recall("key") is None
        t.keep("key", {"a": [1]})
    with Ledger.open(tmp_path / "l.db").transaction() as t:
        assert t.recall("key") == {"a": [1]}
        t.connection.execute("UPDATE records SET checksum = 0")
        with pytest.raises(LedgerError, match="damaged"):
            t.recall("key")
