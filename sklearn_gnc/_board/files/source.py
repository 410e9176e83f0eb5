"""The one way in: any accepted source becomes a table."""

from __future__ import annotations

import os
from typing import Any

from sklearn_gnc._board.files.decode import decode
from sklearn_gnc._board.files.delimited import read_delimited
from sklearn_gnc._board.files.frames import is_frame, read_frame
from sklearn_gnc._board.files.header import Expectation
from sklearn_gnc._board.files.limits import Limits
from sklearn_gnc._board.files.table import Table
from sklearn_gnc._board.files.unpack import read_path, unpack
from sklearn_gnc._board.files.workbook import read_workbook


def read_table(
    source: Any, expectation: Expectation, limits: Limits, encoding: str | None = None
) -> Table:
    """Read a path, bytes or a DataFrame. The format is told by content, never by name."""
    if is_frame(source):
        table = read_frame(source, limits)
    elif isinstance(source, str | os.PathLike):
        table = _read_bytes(read_path(source, limits), expectation, limits, encoding)
    elif isinstance(source, bytes | bytearray | memoryview):
        table = _read_bytes(bytes(source), expectation, limits, encoding)
    else:
        raise TypeError(
            f"Expected a path, bytes, or a pandas or polars DataFrame; got {type(source).__name__}."
        )
    if not len(table.rows):
        table.faults.append("The file has no rows below its header. Add one row for each id.")
    return table


def _read_bytes(
    data: bytes, expectation: Expectation, limits: Limits, encoding: str | None
) -> Table:
    data, is_workbook = unpack(data, limits)
    if is_workbook:
        return read_workbook(data, expectation, limits)
    text, code_page = decode(data, expectation.texts, encoding)
    table = read_delimited(text, expectation, limits)
    table.code_page = code_page
    return table
