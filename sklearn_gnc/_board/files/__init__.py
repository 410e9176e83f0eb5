"""Solutions and submissions, read as people really save them.

A source becomes a table of text cells (``source``), whose ids are matched (``ids``) and whose
values are read (``labels``, ``numeric``). The submission reader is given a `Schema` and never a
`Solution`, so no refusal can depend on a hidden label.
"""

from sklearn_gnc._board.files.export import csv_text, sample_submission
from sklearn_gnc._board.files.limits import (
    MAX_BYTES,
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    MAX_UNPACKED_BYTES,
    MAX_WORKBOOK_BYTES,
)
from sklearn_gnc._board.files.schema import TASKS, Schema
from sklearn_gnc._board.files.solution import Solution, read_solution
from sklearn_gnc._board.files.submission import read_submission

__all__ = [
    "MAX_BYTES",
    "MAX_CELLS",
    "MAX_COLUMNS",
    "MAX_ROWS",
    "MAX_UNPACKED_BYTES",
    "MAX_WORKBOOK_BYTES",
    "TASKS",
    "Schema",
    "Solution",
    "csv_text",
    "read_solution",
    "read_submission",
    "sample_submission",
]
