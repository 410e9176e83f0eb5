"""Reading the host's solution file."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sklearn_gnc._board.files.decode import looks_misread
from sklearn_gnc._board.files.faults import Column, quote, quote_all
from sklearn_gnc._board.files.header import Expectation, tidy
from sklearn_gnc._board.files.ids import read_ids
from sklearn_gnc._board.files.labels import read_classes
from sklearn_gnc._board.files.limits import Limits
from sklearn_gnc._board.files.numeric import read_numbers
from sklearn_gnc._board.files.schema import TASKS, Schema
from sklearn_gnc._board.files.source import read_table
from sklearn_gnc._board.files.spelling import as_number

_USAGE_COLUMN = "Usage"
_USAGES = ("Public", "Private", "Ignored")


@dataclass(frozen=True, eq=False)
class Solution:
    """A solution file's content.

    Attributes
    ----------
    schema : Schema
        All that is needed to read submissions.
    target : ndarray of shape (n_rows,)
        Integer codes into ``schema.classes``, or floats for the task "number".
    usage : ndarray of str of shape (n_rows,), or None
        "Public", "Private" or "Ignored", if the file has a ``Usage`` column.
    notes : tuple of str
        Readings that the host should confirm. They may quote rows, so they are not for entrants.
    """

    schema: Schema
    target: np.ndarray = field(repr=False)
    usage: np.ndarray | None = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)


def read_solution(
    source: Any,
    *,
    id_column: str,
    target_column: str,
    task: str,
    encoding: str | None = None,
    **limits: int,
) -> Solution:
    r"""Read the ids, the true values and the optional ``Usage`` column of a solution.

    Parameters
    ----------
    source : path, bytes, or pandas or polars DataFrame
        Delimited text (plain, gzipped or zipped) or an .xlsx workbook.
    id_column, target_column : str
        The columns' names, in any case.
    task : {"label", "probability", "score", "number"}
        What entrants submit: class labels, probabilities, any numbers that rank the positive of
        two classes, or a regression's values.
    encoding : str, optional
        The encoding of text without a byte-order mark. By default it is detected.
    **limits : int
        ``max_bytes``, ``max_unpacked_bytes``, ``max_workbook_bytes``, ``max_rows``,
        ``max_columns`` or ``max_cells``, in place of the constant of that name.

    Raises
    ------
    InvalidFileError
        With all the file's faults.

    Examples
    --------
    >>> solution = read_solution(b"id,y\na,10\nb,9\n", id_column="id", target_column="y",
    ...                          task="label")
    >>> solution.schema.classes, solution.target.tolist()
    (('9', '10'), [1, 0])
    """
    if task not in TASKS:
        raise ValueError(f"task must be one of {quote_all(TASKS)}; got {task!r}.")
    id_column, target_column = tidy(str(id_column)), tidy(str(target_column))
    if not id_column or not target_column or id_column == target_column:
        raise ValueError("id_column and target_column must be two different names.")

    expectation = Expectation.of(id_column, [target_column])
    bounds = Limits(**limits)
    table = read_table(source, expectation, bounds, encoding)
    ids, values = table.column(id_column), table.column(target_column)
    usages = table.column(_USAGE_COLUMN) if table.has(_USAGE_COLUMN) else None

    id_cells = read_ids(ids) if ids else None
    usage = _read_usage(usages) if usages else None
    classes: tuple[str, ...] = ()
    target = None
    if values and task == "number":
        target = read_numbers(values, table.delimiter)
    elif values and values.cells.filled.any():
        scored = np.ones(len(table.rows), bool) if usage is None else usage != "Ignored"
        # If every row is ignored, the fault is the Usage column's, not a lack of classes.
        classes, target = read_classes(values, scored if scored.any() else ~scored)
        _check_class_count(values, classes, task, bounds.max_columns)
    notes = _note_odd_classes(classes)
    for column in (ids, values):
        if column and table.code_page:
            notes += _check_code_page(column, table.code_page)
    table.refuse_if_faulty()

    assert id_cells is not None
    assert target is not None
    schema = Schema(id_column, target_column, task, classes, id_cells.pack())
    return Solution(schema, target, usage, tuple(notes))


def _check_class_count(
    column: Column, classes: tuple[str, ...], task: str, max_columns: int
) -> None:
    if task == "probability" and len(classes) > 2 and len(classes) >= max_columns:
        column.faults.append(
            f"Column {quote(column.name)} has {len(classes):,} classes, so submissions would pass "
            f"the limit of {max_columns:,} columns. Check the column and the metric."
        )
    if len(classes) < 2 or (task == "score" and len(classes) > 2):
        column.faults.append(
            f"Column {quote(column.name)} must hold {'exactly' if task == 'score' else 'at least'} "
            f"two classes, but it has {quote_all(classes)}. Check the column and the metric."
        )


def _read_usage(column: Column) -> np.ndarray:
    codes, distinct = column.cells.factorize()
    names = [text.capitalize() for text in distinct.texts()]
    usage = np.array([name if name in _USAGES else "" for name in names], dtype="U7")[codes]
    column.refuse(usage == "", "Unknown values", f"Use one of {quote_all(_USAGES)}.")
    return usage


def _note_odd_classes(classes: tuple[str, ...]) -> list[str]:
    """Point out classes that are more often slips than meant."""
    notes = []
    counts = Counter(label.casefold() for label in classes)
    if alike := [label for label in classes if counts[label.casefold()] > 1]:
        notes.append(f"The labels {quote_all(alike)} differ only in case, and are kept apart.")
    words = [label for label in classes if as_number(label) is None]
    if 0 < len(words) < len(classes) - 1:
        notes.append(f"Beside numbers, {quote_all(words)} is read as a class, not as missing.")
    return notes


def _check_code_page(column: Column, code_page: str) -> list[str]:
    """Refuse text that an inferred code page garbles, and note the inference otherwise."""
    codes, distinct = column.cells.factorize()
    texts = distinct.texts()
    accented = np.array([not text.isascii() for text in texts], dtype=bool)[codes]
    if not accented.any():
        return []
    fix = "save the file as UTF-8, or name its encoding"
    column.refuse(
        np.array([looks_misread(text, code_page) for text in texts])[codes],
        "Text in an unknown encoding",
        f"It is not UTF-8 and looks wrong as {code_page}: {fix}.",
    )
    first = np.zeros(len(codes), dtype=bool)
    first[np.unique(codes, return_index=True)[1]] = True
    shown = column.places(accented & first)
    return [f"The file was read as {code_page}. If any of these looks wrong, {fix}: {shown}."]
