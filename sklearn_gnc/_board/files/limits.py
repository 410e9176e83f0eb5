"""How large a file may be."""

from __future__ import annotations

from dataclasses import dataclass, replace

from sklearn_gnc.exceptions import InvalidFileError

MAX_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
# A workbook's XML is read far more slowly than CSV.
MAX_WORKBOOK_BYTES = 128 * 2**20
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 30_000_000

MAX_CELL_BYTES = 1_000
MAX_LIST_BYTES = 20_000
MAX_ARCHIVE_MEMBERS = 1_000

# A submission with a few rows too many is read, so that its refusal can name them.
_SPARE_ROWS = 1_000
_SPARE_CELLS = 1_500_000
LINES_IN_A_ROW = 100

_UNITS = {
    "max_bytes": "bytes",
    "max_unpacked_bytes": "bytes when unpacked",
    "max_workbook_bytes": "bytes in an unpacked workbook (CSV is more compact)",
    "max_rows": "rows",
    "max_columns": "columns in a row (a file without line ends is all one row)",
    "max_cells": "cells",
}


@dataclass(frozen=True)
class Limits:
    """The limits of one read. Rows and cells include the header and blank lines."""

    max_bytes: int = MAX_BYTES
    max_unpacked_bytes: int = MAX_UNPACKED_BYTES
    max_workbook_bytes: int = MAX_WORKBOOK_BYTES
    max_rows: int = MAX_ROWS
    max_columns: int = MAX_COLUMNS
    max_cells: int = MAX_CELLS
    solution_rows: int | None = None

    def for_submission(self, solution_rows: int) -> Limits:
        """Tighten the limits, so that a small board spends little on a huge file."""
        cells = min(self.max_cells, _SPARE_CELLS + solution_rows * self.max_columns)
        lines = min(self.max_rows, _SPARE_CELLS + solution_rows * LINES_IN_A_ROW)
        return replace(self, max_rows=lines, max_cells=cells, solution_rows=solution_rows)

    def enforce_filled(self, rows: int) -> None:
        """Refuse a submission once this many of its rows, blank ones aside, are far too many."""
        if self.solution_rows is not None and rows > 2 * self.solution_rows + _SPARE_ROWS:
            raise InvalidFileError(
                [
                    f"The file has far too many rows: this board has {self.solution_rows:,}. Send "
                    "one row for each id of the sample submission."
                ]
            )

    def enforce(self, **amounts: int) -> None:
        """Refuse the file if an amount, named after its limit, is past it."""
        for name, amount in amounts.items():
            limit = getattr(self, name)
            if amount > limit:
                raise InvalidFileError(
                    [f"The file is too large: the limit is {limit:,} {_UNITS[name]}."]
                )
