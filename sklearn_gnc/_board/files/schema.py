"""What a submission must look like."""

from __future__ import annotations

import json
import zlib
from dataclasses import dataclass, field
from functools import cached_property

from sklearn_gnc._board.files.cells import Cells, Lookup
from sklearn_gnc._board.files.header import fold

TASKS = ("label", "probability", "score", "number")

_SIGNATURE = b"sklearn-gnc schema 1\n"
_CHECKSUM_BYTES = 4


@dataclass(frozen=True)
class Schema:
    """The ids, column names, task and classes of a solution, without its labels or its split.

    The ids keep the solution's row order, which may follow its labels. So entrants are given
    `sample_submission`, which sorts them, and not the schema.

    Attributes
    ----------
    id_column, target_column : str
        The columns' names.
    task : {"label", "probability", "score", "number"}
        What entrants submit.
    classes : tuple of str
        The last of two is the positive one. Empty for "number".
    packed_ids : bytes
        The ids in UTF-8, each ended by a NUL. `ids` has them as strings.
    """

    id_column: str
    target_column: str
    task: str
    classes: tuple[str, ...]
    packed_ids: bytes = field(repr=False)

    @cached_property
    def ids(self) -> tuple[str, ...]:
        """The ids, in the solution's row order."""
        return tuple(self.packed_ids.decode().split("\0")[:-1])

    @cached_property
    def n_rows(self) -> int:
        """The number of ids."""
        return self.packed_ids.count(0)

    @property
    def has_class_columns(self) -> bool:
        """Whether a submission needs one column for each class."""
        return self.task == "probability" and len(self.classes) > 2

    @property
    def value_columns(self) -> tuple[str, ...]:
        """The columns that a submission has besides its ids."""
        if not self.has_class_columns:
            return (self.target_column,)
        if fold(self.id_column) in map(fold, self.classes):
            return tuple(f"{self.target_column}_{label}" for label in self.classes)
        return self.classes

    @cached_property
    def lookup(self) -> Lookup:
        """The index of the ids, built on first use."""
        return Lookup(Cells.unpack(self.packed_ids))

    def to_bytes(self) -> bytes:
        """Return the schema in the form that `from_bytes` reads."""
        head = json.dumps([self.id_column, self.target_column, self.task, self.classes])
        content = _SIGNATURE + head.encode() + b"\n" + self.packed_ids
        return content + _checksum(content)

    @classmethod
    def from_bytes(cls, data: bytes) -> Schema:
        """Restore a schema, or raise ValueError if it is damaged or of another version."""
        data = bytes(data)
        content, checksum = data[:-_CHECKSUM_BYTES], data[-_CHECKSUM_BYTES:]
        if not content.startswith(_SIGNATURE) or checksum != _checksum(content):
            raise ValueError("The stored schema is damaged, or comes from another version.")
        _, head, packed_ids = content.split(b"\n", 2)
        id_column, target_column, task, classes = json.loads(head)
        return cls(id_column, target_column, task, tuple(classes), packed_ids)


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES, "big")
