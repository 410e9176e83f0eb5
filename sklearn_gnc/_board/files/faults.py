"""The wording of refusals: one sentence for each kind of fault, with its first few places."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from sklearn_gnc._board.files.cells import Cells

MAX_LISTED = 10
_MAX_QUOTED = 40


def quote(text: str) -> str:
    """Show a cell briefly, with control characters escaped."""
    return repr(text if len(text) <= _MAX_QUOTED else text[:_MAX_QUOTED] + "...")


def listing(items: Iterable[str], count: int) -> str:
    """Join the first few of ``count`` items; the rest are never computed."""
    shown = ", ".join(islice(items, MAX_LISTED))
    return shown if count <= MAX_LISTED else f"{shown} and {count - MAX_LISTED:,} more"


def quote_all(texts: Sequence[str]) -> str:
    """List cells or names."""
    return listing(map(quote, texts), len(texts))


def list_rows(rows: np.ndarray) -> str:
    """List row numbers."""
    return listing((f"row {row}" for row in rows), len(rows))


@dataclass(frozen=True)
class Column:
    """A column's cells, with the file's row numbers and the file's list of faults."""

    name: str
    cells: Cells
    rows: np.ndarray
    faults: list[str]

    def places(self, where: np.ndarray) -> str:
        """List the row and the value of the cells under a mask."""
        found = where.nonzero()[0]
        return listing((f"row {self.rows[i]} ({quote(self.cells[i])})" for i in found), len(found))

    def refuse(self, where: np.ndarray, what: str, fix: str) -> None:
        """Record a fault of the cells under a mask. Empty cells have a fault of their own."""
        where = where & self.cells.filled
        if where.any():
            self.faults.append(f"{what} in column {quote(self.name)}: {self.places(where)}. {fix}")

    def refuse_empty(self, where: np.ndarray | bool = True) -> None:
        """Record the empty cells under a mask."""
        empty = ~self.cells.filled & where
        if empty.any():
            self.faults.append(
                f"Empty cells in column {quote(self.name)}: {list_rows(self.rows[empty])}. "
                "Give every row a value."
            )
