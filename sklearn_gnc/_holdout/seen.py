"""What this process remembers of the rows that its searches have used: digests, never rows."""

from __future__ import annotations

import os
import threading
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sklearn_gnc._holdout.fingerprints import Fingerprint
from sklearn_gnc._ledger import Ledger
from sklearn_gnc.exceptions import LedgerError

_PROBES = 100


class Recipe(NamedTuple):
    """How a slice was asked for. ``seed`` is None if the user left it to chance."""

    share: float
    seed: int | None
    grouped: bool

    def serves(self, asked: Recipe) -> bool:
        return asked.share == self.share and asked.seed in (None, self.seed)


@dataclass
class Held:
    """A slice's account, and its rows' hashes if they tell rows apart."""

    ledger: Ledger
    recipe: Recipe
    hashes: np.ndarray
    announced: bool = False

    @property
    def is_used(self) -> bool:
        """Whether the account has answered a search, and can still be reached."""
        try:
            return self.ledger.account().memory.batches > 0
        except LedgerError:
            return False


@dataclass
class Seen:
    """Rows in one form, and the candidates first searched on them.

    ``marks`` has a bit for each row, in the order given and in the order of their hashes. Without
    ``held``, a search has cross-validated on all of the rows.
    """

    rows: Fingerprint
    candidates: str
    held: Held | None = None
    marks: tuple[bytes, bytes] = (b"", b"")
    development_labels: str = ""


@dataclass
class Registry:
    by_size: dict[int, list[Seen]] = field(default_factory=dict)
    lock: threading.RLock = field(default_factory=threading.RLock)

    def clear(self) -> None:
        self.by_size, self.lock = {}, threading.RLock()

    def add(self, seen: Seen) -> None:
        with self.lock:
            if not any(_are_alike(seen, other) for other in self.of_size(seen.rows.size)):
                self.by_size.setdefault(seen.rows.size, []).append(seen)

    def of_size(self, size: int) -> list[Seen]:
        return list(self.by_size.get(size, ()))

    def same_rows(self, rows: Fingerprint) -> list[Seen]:
        """Return, oldest first, the uses of these rows that have shown something."""
        alike = (seen for seen in self.of_size(rows.size) if rows.has_rows_of(seen.rows))
        return [seen for seen in alike if seen.held is None or seen.held.is_used]

    def most_rows(self, hashes: np.ndarray, candidates: str) -> Seen | None:
        """Find a slice that is mostly among these rows, as after some are dropped or added.

        The same candidates on rows that overlap less are the folds of a nested cross-validation.
        """
        sizes = [size for size in list(self.by_size) if 0.7 < size / len(hashes) < 1.45]
        ordered = np.sort(hashes) if sizes else hashes
        for seen in (seen for size in sizes for seen in self.of_size(size)):
            if seen.held is not None and len(probes := seen.held.hashes[:_PROBES]):
                found = ordered[ordered.searchsorted(probes) % len(ordered)] == probes
                least = 0.95 if seen.candidates == candidates else 0.65
                if found.mean() >= least and seen.held.is_used:
                    return seen
        return None


def _are_alike(first: Seen, second: Seen) -> bool:
    return first.rows.in_order == second.rows.in_order and first.held is second.held


REGISTRY = Registry()

if hasattr(os, "register_at_fork"):  # a child's answers would never reach the parent's accounts
    os.register_at_fork(after_in_child=REGISTRY.clear)
