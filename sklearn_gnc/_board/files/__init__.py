"""Solutions, submissions and rosters, read as people really save them.

A source becomes a table of text cells (``source``), whose ids are matched (``ids``) and whose
values are read (``labels``, ``numeric``, ``rankings``). The submission reader is given a `Schema`
and never a `Solution`, so no refusal can depend on a hidden label.

The readers load on first use, so that a command that reads no file does not wait for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sklearn_gnc._board.files.export import csv_rows, csv_text, sample_submission
from sklearn_gnc._board.files.limits import (
    MAX_BYTES,
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    MAX_UNPACKED_BYTES,
    MAX_WORKBOOK_BYTES,
)
from sklearn_gnc._board.files.schema import TASKS, Schema

if TYPE_CHECKING:
    from sklearn_gnc._board.files.roster import read_roster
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
    "csv_rows",
    "csv_text",
    "read_roster",
    "read_solution",
    "read_submission",
    "sample_submission",
]

_READERS = {
    "Solution": "solution",
    "read_roster": "roster",
    "read_solution": "solution",
    "read_submission": "submission",
}


def __getattr__(name: str) -> Any:
    if name not in _READERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_READERS[name]}"), name)
