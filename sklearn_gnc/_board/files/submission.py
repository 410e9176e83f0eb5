"""Reading an entrant's submission."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_gnc._board.files.faults import listing, quote, quote_all
from sklearn_gnc._board.files.header import Expectation, fold
from sklearn_gnc._board.files.ids import match_ids
from sklearn_gnc._board.files.labels import match_labels
from sklearn_gnc._board.files.limits import Limits
from sklearn_gnc._board.files.numeric import read_numbers
from sklearn_gnc._board.files.schema import Schema
from sklearn_gnc._board.files.source import read_table
from sklearn_gnc._board.files.spelling import Spellings
from sklearn_gnc._board.files.table import Table

# Rounding to two decimals moves a row's sum by at most this much for each class.
_ROUNDING = 0.005
_MAX_SUM_ERROR = 0.05
_FLOAT_NOISE = 1e-9


def read_submission(source: Any, schema: Schema, **limits: int) -> np.ndarray:
    r"""Read a submission, and put its rows in the solution's order by their ids.

    Parameters
    ----------
    source : path, bytes, or pandas or polars DataFrame
        Delimited text (plain, gzipped or zipped) or an .xlsx workbook.
    schema : Schema
        The solution's schema.
    **limits : int
        As in `read_solution`.

    Returns
    -------
    ndarray of shape (n_rows,) or (n_rows, n_classes)
        Codes into ``schema.classes`` for the task "label", and floats otherwise. Probabilities
        are the positive class's if there are two classes, and a matrix if there are more.

    Raises
    ------
    InvalidFileError
        With all the file's faults.

    Examples
    --------
    >>> from sklearn_gnc._board.files import read_solution
    >>> solution = read_solution(b"id,y\n1,no\n2,yes\n", id_column="id", target_column="y",
    ...                          task="probability")
    >>> read_submission(b"y;ID\n0,9;2\n0,25;1\n", solution.schema).tolist()
    [0.25, 0.9]
    """
    names = [schema.target_column]
    if schema.task == "probability":
        names += [*schema.classes, *_prefixed_classes(schema)]
    expectation = Expectation.of(schema.id_column, names, lambda: [*schema.classes, *schema.ids])
    table = read_table(source, expectation, Limits(**limits))
    ids = table.column(schema.id_column)
    positions = match_ids(ids, schema.lookup) if ids else None
    values = _read_values(table, schema)
    table.refuse_if_faulty()

    assert values is not None
    aligned = np.empty_like(values)
    aligned[positions] = values
    return aligned


def _read_values(table: Table, schema: Schema) -> np.ndarray | None:
    probability = schema.task == "probability"
    if schema.has_class_columns:
        return _read_matrix(table, schema)
    # Both columns of predict_proba are as clear as the positive one alone.
    if probability and all(_class_columns(table, schema)):
        return _read_both_classes(table, schema)
    column = table.column(schema.target_column)
    if column is None:
        return None
    if schema.task == "label":
        return match_labels(column, schema.classes)
    return read_numbers(column, table.delimiter, probability=probability)


def _read_both_classes(table: Table, schema: Schema) -> np.ndarray | None:
    if (matrix := _read_matrix(table, schema)) is None:
        return None
    if table.has(schema.target_column) and (column := table.column(schema.target_column)):
        gaps = np.abs(read_numbers(column, table.delimiter, probability=True) - matrix[:, 1])
        column.refuse(
            gaps > _MAX_SUM_ERROR,
            f"Values that differ from the probabilities of {quote(schema.classes[1])}",
            "Keep either this column or those of the classes.",
        )
    return matrix[:, 1]


def _prefixed_classes(schema: Schema) -> list[str]:
    return [f"{schema.target_column}_{label}" for label in schema.classes]


def _class_columns(table: Table, schema: Schema) -> list[list[int]]:
    """Return the positions of the columns named after each class."""
    spellings = Spellings(schema.classes)
    prefixed = {name: code for code, name in enumerate(_prefixed_classes(schema))}
    folded: dict[str, int] = {}
    for name, code in [*prefixed.items(), *((label, i) for i, label in enumerate(schema.classes))]:
        if folded.setdefault(fold(name), code) != code:
            folded[fold(name)] = -1
    found: list[list[int]] = [[] for _ in schema.classes]
    for position, name in enumerate(table.names):
        code = spellings.find(name)
        if code < 0:
            code = prefixed.get(name, folded.get(fold(name), -1))
        if name and code >= 0 and position not in table.taken:
            found[code].append(position)
    return found


def _read_matrix(table: Table, schema: Schema) -> np.ndarray | None:
    """Read one probability for each class, and undo the rounding of their sum."""
    found = _class_columns(table, schema)
    if missing := [
        label for label, places in zip(schema.classes, found, strict=True) if not places
    ]:
        table.lacks(
            f"Each class needs a column of probabilities, and {quote_all(missing)} has none"
        )
    columns = [
        read_numbers(column, table.delimiter, probability=True)
        for places in found
        if (column := table.column_at(places))
    ]
    if len(columns) < len(found):
        return None
    matrix = np.column_stack(columns)
    sums = matrix.sum(axis=1)
    error = np.abs(sums - 1)
    wrong = np.flatnonzero(error > min(_ROUNDING * len(columns), _MAX_SUM_ERROR) + _FLOAT_NOISE)
    if len(wrong):
        places = listing((f"row {table.rows[i]} ({sums[i]:.4g})" for i in wrong), len(wrong))
        fix = "Divide each row by its sum."
        if unread := [name for i, name in enumerate(table.names) if name and i not in table.taken]:
            fix += f" The columns {quote_all(unread)} name no class, and do not count."
        table.faults.append(f"Probabilities that do not sum to 1: {places}. {fix}")
        return None
    return matrix / np.where(error > _FLOAT_NOISE, sums, 1)[:, np.newaxis]
