"""The text of a cell, whatever type it had and however it was saved."""

from __future__ import annotations

import sys
import unicodedata
from numbers import Real

_LOOKALIKES = {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u200b": "", "\ufeff": ""}


def clean(text: str) -> str:
    """Remove the differences that nobody can see: line ends, kinds of space, composed accents."""
    if "\r" in text:
        # Python's csv module writes "\r\r\n" on Windows unless it is told newline="".
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii():
        return text
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return unicodedata.normalize("NFC", text)


def cell_text(value: object) -> str:
    """Write a typed cell as text, a missing one as nothing."""
    if isinstance(value, str):
        return value
    if isinstance(value, float | int | Real):
        return "" if value != value else str(value)
    pandas = sys.modules.get("pandas")
    if value is None or (pandas and (value is pandas.NA or value is pandas.NaT)):
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value)
