"""Automatic slices: a later search on the same rows holds back the same ones, on the same account.

The process remembers digests, a bit for each row and the account; a ledger file keeps the same.
"""

from __future__ import annotations

import base64
import os
import threading
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sklearn_gnc import _sklearn
from sklearn_gnc._core import check as core
from sklearn_gnc._holdout.checker import Checker
from sklearn_gnc._holdout.fingerprints import Fingerprint, fingerprint
from sklearn_gnc._ledger import Ledger
from sklearn_gnc.exceptions import LedgerError

_VERSION = 1
_RECORD = "slice"
_SEVERAL_SLICES = (
    "earlier searches in this process held back different slices of these rows, so each slice has "
    "been cross-validated on. Fix holdout and holdout_random_state before the first search"
)
_GROUPS_LEFT_OUT = (
    "an earlier search on these rows was given groups, so they may not be independent. Pass the "
    "same groups"
)


class Recipe(NamedTuple):
    """How a slice was asked for. ``seed`` is None if the user left it to chance."""

    share: float
    seed: int | None
    grouped: bool

    def serves(self, asked: Recipe) -> bool:
        return asked.share == self.share and asked.seed in (None, self.seed)


@dataclass
class _Known:
    """``held`` marks the slice in the order given, and ``held_in_order`` in the rows' own."""

    rows: Fingerprint
    recipe: Recipe
    search: str
    held: bytes
    held_in_order: bytes
    ledger: Ledger
    mixed: bool = False
    announced: bool = False


_KNOWN: dict[int, list[_Known]] = {}  # by row count
_LOCK = threading.Lock()

if hasattr(os, "register_at_fork"):  # a child's answers would never reach the parent's accounts
    os.register_at_fork(after_in_child=lambda: globals().update(_KNOWN={}, _LOCK=threading.Lock()))


class Slice:
    """The slice of one ``fit``. ``search`` is a digest of the search's settings.

    Attributes
    ----------
    held : ndarray or None
        Marks the rows that earlier searches held back; None if a new slice is to be drawn.
    overruled : bool
        Whether that slice was asked for differently from this one.
    refusal : str or None
        Why no certificate on these rows can be valid any more.
    """

    def __init__(
        self, X: Any, labels: np.ndarray, groups: Any, recipe: Recipe, search: str, path: Any
    ) -> None:
        self._data, self._recipe, self._search, self._path = (
            (X, labels, groups),
            recipe,
            search,
            path,
        )
        self._rows, self._order = fingerprint(X, labels)
        self.held: np.ndarray | None = None
        self.refusal: str | None = None
        self._known: _Known | None = None
        self._others: list[_Known] = []
        self._rivals: tuple[_Known, ...] = ()  # other slices of the same rows
        if path is not None and (stored := _stored(path)) is not None:
            self._continue_file(stored)
        else:
            self._continue_process()
        self.overruled = not self._recipe.serves(recipe)

    def checker(self, held: np.ndarray, confidence: float, seed: int) -> Checker:
        """Hide the rows at these positions behind the slice's account."""
        hidden = [None if part is None else _sklearn.take(part, held) for part in self._data]
        marks = np.zeros(self._rows.size, dtype=bool)
        marks[held] = True
        with _LOCK:
            # Another thread may have begun the same slice meanwhile.
            known = self._known or next((k for k in self._others if self._is_twin(k, marks)), None)
            if self._path is not None:
                ledger = self._in_file(known, hidden[1], marks, confidence, seed)
            elif known is None:
                ledger = Ledger.start(None, confidence=confidence, rows=0, labels=None, seed=seed)
            else:
                ledger = _at_confidence(known.ledger, confidence)
            packed = _pack(marks), _pack(marks[self._order])
            if known is None:
                known = _Known(self._rows, self._recipe, self._search, *packed, ledger)
                _KNOWN.setdefault(self._rows.size, []).append(known)
            elif known.rows.in_order != self._rows.in_order:
                # With this form on record too, the next search can differ from either.
                variant = replace(known, rows=self._rows, held=packed[0], held_in_order=packed[1])
                self._others.append(variant)
            for other in self._others:
                other.ledger = ledger if other.ledger is known.ledger else other.ledger
            known.ledger, self._known = ledger, known
        return Checker(ledger).over(*hidden)

    def finish(self) -> bool:
        """Note that a search was answered. Return True for the first rerun without a file."""
        known = self._known
        assert known is not None
        known.ledger.drop_history()
        with _LOCK:
            for other in self._rivals if self._path is None else ():
                known.mixed = other.mixed = True
            family = [k for k in _KNOWN[self._rows.size] if k.ledger is known.ledger]
            rerun = known.ledger.path is None and known.ledger.account().memory.batches > 1
            news = rerun and not any(k.announced for k in family)
            known.announced |= news
        return news

    def _continue_process(self) -> None:
        with _LOCK:
            self._others = _KNOWN.setdefault(self._rows.size, [])
            same_rows = [k for k in self._others if self._rows.has_rows_of(k.rows) and _is_used(k)]
        if self._path is not None:  # a new file is for no other file's account
            same_rows = [known for known in same_rows if known.ledger.path is None]
        fitting = [known for known in same_rows if self._suits(known.recipe, self._marks(known))]
        own = [
            k for k in fitting if k.recipe.serves(self._recipe) and self._rows.has_labels_of(k.rows)
        ]
        # The first search, repeated as it was, owes nothing to what any slice has answered.
        repeated = any(
            known.search == self._search and known.rows.features == self._rows.features
            for known in same_rows[:1]
        )
        if not own and repeated:
            self._rivals = tuple(k for k in fitting if self._rows.has_labels_of(k.rows))
        elif not repeated and any(known.mixed for known in fitting):
            self.refusal = _SEVERAL_SLICES
        elif fitting:
            own.sort(key=lambda known: known.rows.in_order != self._rows.in_order)
            self._known = known = (own or fitting)[0]
            self.held, self._recipe = self._marks(known), known.recipe
        elif same_rows and not self._recipe.grouped:
            self.refusal = _GROUPS_LEFT_OUT

    def _continue_file(self, stored: dict[str, Any]) -> None:
        rows, theirs = self._rows, Fingerprint(**stored["rows"])
        recipe, cause = Recipe(**stored["recipe"]), None
        if rows.size != theirs.size:
            cause = f"{theirs.size} rows, not {rows.size}"
        elif rows.is_reordering_of(theirs):
            cause = "these rows in another order"
        elif rows.labels != theirs.labels:
            cause = "other labels, or the same in another order"
        elif not rows.has_rows_of(theirs) or rows.replaces_rows_of(theirs):
            cause = "rows with other values"
        elif not self._suits(recipe, held := _unpack(base64.b64decode(stored["held"]), rows.size)):
            cause = "other groups"
        if cause is not None:
            raise LedgerError(
                f"The ledger {self._path} was started on {cause}, and was left untouched. Pass the "
                "same rows, labels and groups in the same order; columns may change. Rows that "
                "have come since can be the next holdout: Holdout(X_new, y_new, ledger=another "
                "path), with all earlier rows given to fit."
            )
        self.held, self._recipe = held, recipe
        self._others = _KNOWN.setdefault(rows.size, [])
        path = _absolute(self._path)
        self._known = next((known for known in self._others if known.ledger.path == path), None)

    def _in_file(
        self, known: _Known | None, labels: Any, marks: np.ndarray, confidence: float, seed: int
    ) -> Ledger:
        earlier = (
            None if known is None or known.ledger.path else _at_confidence(known.ledger, confidence)
        )
        ledger = Ledger.start(
            self._path,
            confidence=confidence,
            rows=len(labels),
            labels=labels,
            seed=seed if earlier is None else earlier.header.seed,
            taking_over=earlier,
        )
        with ledger.transaction() as transaction:
            held = base64.b64encode(_pack(marks)).decode()
            if (stored := transaction.recall(_RECORD)) is None:
                stored = {"version": _VERSION, "held": held, "rows": self._rows._asdict()}
                transaction.keep(_RECORD, stored | {"recipe": self._recipe._asdict()})
            elif stored["held"] != held:
                raise LedgerError(
                    f"Another search has just begun {self._path}. Run this one again."
                )
        return ledger

    def _marks(self, known: _Known) -> np.ndarray:
        if not self._rows.is_reordering_of(known.rows):
            return _unpack(known.held, self._rows.size)
        return _unpack(known.held_in_order, self._rows.size)[np.argsort(self._order)]

    def _suits(self, recipe: Recipe, held: np.ndarray) -> bool:
        if (groups := self._data[2]) is None:
            return not recipe.grouped
        return recipe.grouped and not np.isin(groups[held], groups[~held]).any()

    def _is_twin(self, known: _Known, marks: np.ndarray) -> bool:
        alike = known.rows == self._rows and known.recipe == self._recipe
        return alike and known.ledger.path is None and known.held == _pack(marks)


def _is_used(known: _Known) -> bool:
    """Tell whether the account has answered a search, and can still be reached."""
    try:
        return known.ledger.account().memory.batches > 0
    except LedgerError:
        return False


def _at_confidence(ledger: Ledger, confidence: float) -> Ledger:
    if confidence != ledger.header.confidence:
        if ledger.path is not None:
            raise LedgerError(
                f"These rows have the ledger {ledger.path}, which was started with "
                f"confidence={ledger.header.confidence}. Pass that confidence."
            )
        with ledger.transaction() as transaction:
            core.rescale(transaction.account, ledger.header.confidence, confidence)
            ledger.header = replace(ledger.header, confidence=float(confidence))
    return ledger


def _stored(path: Any) -> dict[str, Any] | None:
    if not _absolute(path).exists():
        return None
    with Ledger.open(path, verify=False).transaction() as transaction:
        stored = transaction.recall(_RECORD)
    if stored is not None and stored["version"] > _VERSION:
        raise LedgerError(
            f"The ledger {path} keeps its slice in a newer format. Upgrade sklearn-gnc."
        )
    return stored


def _absolute(path: Any) -> Path:
    return Path(os.path.expanduser(path)).absolute()


def _pack(marks: np.ndarray) -> bytes:
    return np.packbits(marks).tobytes()


def _unpack(packed: bytes, size: int) -> np.ndarray:
    return np.unpackbits(np.frombuffer(packed, np.uint8), count=size).astype(bool)
