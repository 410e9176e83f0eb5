"""How large a file may be."""

from __future__ import annotations

from dataclasses import dataclass

from sklearn_gnc.exceptions import InvalidFileError

MAX_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
# A workbook's XML is read far more slowly than CSV.
MAX_WORKBOOK_BYTES = 128 * 2**20
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 30_000_000

MAX_CELL_BYTES = 1_000
MAX_ARCHIVE_MEMBERS = 1_000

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

    def enforce(self, **amounts: int) -> None:
        """Refuse the file if an amount, named after its limit, is past it."""
        for name, amount in amounts.items():
            limit = getattr(self, name)
            if amount > limit:
                raise InvalidFileError(
                    [f"The file is too large: the limit is {limit:,} {_UNITS[name]}."]
                )
