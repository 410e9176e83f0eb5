"""From a pandas or polars DataFrame to a table, by way of the text that a CSV would hold."""

from __future__ import annotations

import datetime
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklearn_gnc._board.files.cells import Cells
from sklearn_gnc._board.files.header import fold, tidy
from sklearn_gnc._board.files.limits import Limits
from sklearn_gnc._board.files.table import Table

_MIDNIGHT = " 00:00:00"


def is_frame(source: object) -> bool:
    """Recognise a DataFrame without importing polars."""
    polars = sys.modules.get("polars")
    return isinstance(source, (pd.DataFrame, polars.DataFrame) if polars else pd.DataFrame)


def cell_text(value: object) -> str:
    """Write a typed cell as text, a missing one as nothing."""
    if isinstance(value, str):
        return value
    if isinstance(value, float | np.floating):
        return "" if value != value else str(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value)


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
    limits.enforce(max_rows=n_rows, max_columns=n_columns, max_cells=n_rows * n_columns)
    names = [tidy(str(name)) for name in frame.columns]
    if isinstance(frame, pd.DataFrame):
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
