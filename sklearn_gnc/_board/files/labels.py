"""Class labels: the classes of a solution, and a submission's labels as codes into them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from sklearn_gnc._board.files.faults import Column, quote, quote_all
from sklearn_gnc._board.files.schema import Schema
from sklearn_gnc._board.files.spelling import (
    AMBIGUOUS,
    PLACEHOLDER,
    LabelSpellings,
    as_bit,
    as_boolean,
    as_number,
    without_zero_fraction,
)

_SPREADSHEET_ERRORS = {"#N/A", "#VALUE!", "#REF!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"}


def plain_spelling(label: str) -> str:
    """Spell a class as Python would: True for TRUE, and 1 for 1.0."""
    return as_boolean(label) or without_zero_fraction(label)


def in_class_order(labels: Iterable[str]) -> list[str]:
    """Sort as scikit-learn does: by value if all are numbers, and otherwise as text."""
    classes = sorted(labels)
    numbers = {label: number for label in classes if (number := as_number(label)) is not None}
    return sorted(classes, key=numbers.__getitem__) if len(numbers) == len(classes) else classes


def read_classes(column: Column, scored: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    """Return the classes of a solution's scored rows, and each row's code.

    Another row's label may be a placeholder. It is no class, and gets the code 0.
    """
    codes, distinct = column.cells.factorize()
    labels = distinct.texts()
    column.refuse(
        np.array([label in _SPREADSHEET_ERRORS for label in labels], dtype=bool)[codes],
        "Spreadsheet errors",
        "Replace them with labels.",
    )
    labels = list(map(plain_spelling, labels))
    used = np.flatnonzero(np.bincount(codes[scored], minlength=len(labels)))
    spelled = {labels[code] for code in used} - {""}
    if len(spelled) > 2 and all(as_bit(label) is not None for label in spelled):
        labels = [str(as_bit(label)) if label in spelled else label for label in labels]
    classes = in_class_order({labels[code] for code in used} - {""})
    if all(as_number(label) is not None for label in classes):
        fractions = set(filter(is_fraction, classes))
        column.refuse(
            np.array([label in fractions for label in labels], dtype=bool)[codes],
            "Fractions where a class label is due",
            "Use whole numbers or names as labels, or a regression metric.",
        )
    positions = {label: position for position, label in enumerate(classes)}
    return tuple(classes), np.array([positions.get(label, 0) for label in labels], np.intp)[codes]


def match_labels(column: Column, schema: Schema) -> np.ndarray:
    """Return each row's code into the schema's classes."""
    codes, distinct = column.cells.factorize()
    labels = distinct.texts()
    spellings = LabelSpellings(schema.classes)
    found = np.array([spellings.find(label) for label in labels], dtype=np.intp)
    if (found >= 0).all():
        return found[codes]
    if schema.hides_classes:
        if labels == [PLACEHOLDER]:
            return np.zeros_like(codes)
        # A full list of the wrong rows would show which of the other values are true ones.
        first = int(np.argmax((found < 0)[codes] & column.cells.filled))
        if found[codes[first]] < 0 and column.cells.filled[first]:
            column.faults.append(
                f"Unknown labels in column {quote(column.name)}, first in row {column.rows[first]} "
                f"({quote(column.cells[first])}). This board scores exact class labels, and does "
                "not list them. If the task is to predict a number, tell the host."
            )
        return found[codes]
    fix = f"Use one of {quote_all(schema.classes)}."
    ambiguous = found == AMBIGUOUS
    unknown = (found < 0) & ~ambiguous
    fraction = unknown & np.array([is_fraction(label) for label in labels])
    column.refuse(
        fraction[codes],
        "Fractions where a class label is due",
        f"Submit labels, not probabilities. {fix}",
    )
    column.refuse((unknown & ~fraction)[codes], "Unknown labels", fix)
    column.refuse(ambiguous[codes], "Ambiguous labels", fix)
    return found[codes]


def is_fraction(label: str) -> bool:
    """Recognise a number that is not whole."""
    number = as_number(label)
    return number is not None and number != number.to_integral_value()
