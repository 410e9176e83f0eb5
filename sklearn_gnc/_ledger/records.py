"""What a ledger holds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from sklearn_gnc._core.account import Account
from sklearn_gnc._core.certificate import Certificate

if TYPE_CHECKING:
    import sqlite3


@dataclass(frozen=True)
class Header:
    """What never changes: the ledger's identity, and the holdout that it is bound to."""

    identity: str
    confidence: float
    rows: int
    labels: str
    seed: int


class Entry(NamedTuple):
    """One released answer, where it came from, and the log level after it."""

    certificate: Certificate
    source: str
    label: str
    log_level: float


@dataclass
class Transaction:
    """Exclusive use of a ledger. All of its changes are kept, or none.

    ``connection`` lets a front end keep its own tables in the same file and commit.
    """

    account: Account
    entries: list[Entry] = field(default_factory=list)
    connection: sqlite3.Connection | None = None

    def release(self, certificate: Certificate, source: str, label: str = "") -> Certificate:
        """Write an answer into the history."""
        self.entries.append(Entry(certificate, source, label, self.account.log_level))
        return certificate
