"""From a pandas or polars DataFrame to a table, by way of the text that a CSV would hold."""

from __future__ import annotations

import datetime
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from sklearn_gnc._board.files.cells import Cells
from sklearn_gnc._board.files.header import fold, tidy
from sklearn_gnc._board.files.limits import Limits
from sklearn_gnc._board.files.table import Table
from sklearn_gnc._board.files.text import cell_text

_MIDNIGHT = " 00:00:00"


def is_frame(source: object) -> bool:
    """Recognise a DataFrame without importing its library."""
    libraries = filter(None, map(sys.modules.get, ("pandas", "polars")))
    return any(isinstance(source, library.DataFrame) for library in libraries)


def without_midnights(moments: list[str]) -> list[str]:
    """Write one column's dates as pandas would: with times unless all of them are at midnight."""
    if all(moment.endswith(_MIDNIGHT) for moment in moments if moment):
        return [moment.removesuffix(_MIDNIGHT) for moment in moments]
    return moments


def _column_texts(values: Sequence[object]) -> list[str]:
    texts = list(map(cell_text, values))
    dates = [i for i, value in enumerate(values) if isinstance(value, datetime.datetime)]
    for i, text in zip(dates, without_midnights([texts[i] for i in dates]), strict=True):
        texts[i] = text
    return texts


def _values(column: Any) -> list[object]:
    if str(column.dtype).lower() == "float32":  # as Python floats, they would gain digits
        return list(np.asarray(column.to_numpy(), dtype=np.float32))
    return column.to_list()


def read_frame(frame: Any, limits: Limits) -> Table:
    """Number the rows from 1. A named index counts as a column."""
    n_rows, n_columns = frame.shape
    limits.enforce_filled(n_rows)
    limits.enforce(max_rows=n_rows, max_columns=n_columns, max_cells=n_rows * n_columns)
    names = [tidy(str(name)) for name in frame.columns]
    if hasattr(type(frame), "index"):
        columns = [column for _, column in frame.items()]
        for level, name in enumerate(frame.index.names):
            if name is not None and fold(tidy(str(name))) not in map(fold, names):
                names.append(tidy(str(name)))
                columns.append(frame.index.get_level_values(level))
    else:
        columns = frame.get_columns()
    return Table(
        names,
        np.arange(1, n_rows + 1),
        lambda i: Cells.of(_column_texts(_values(columns[i]))),
    )
