"""From a solution file to a board's folder."""

from __future__ import annotations

import os
import shutil
import tempfile
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from sklearn_gnc._board.classes import class_notes, settle_classes
from sklearn_gnc._board.files import Solution, read_solution, sample_submission
from sklearn_gnc._board.files.spelling import natural_order
from sklearn_gnc._board.metrics import default_cap, find_metric, task_of
from sklearn_gnc._board.rules import Rules
from sklearn_gnc._board.scoring import Scorer
from sklearn_gnc._board.split import CHECK, GUESS, finite_level, split_rows
from sklearn_gnc._board.store import DATABASE, SAMPLE
from sklearn_gnc._board.tables import Tables
from sklearn_gnc._holdout import Checker
from sklearn_gnc.exceptions import BoardError, LedgerError


def create_board(
    path: str | os.PathLike[str],
    source: Any,
    rules: Rules,
    seed: int,
    classes: Any,
    pos_label: Any,
    **reading: Any,
) -> list[str]:
    """Write a board, whole or not at all, and return notes for the host.

    ``reading`` holds the solution reader's arguments.
    """
    folder = Path(os.path.expanduser(path)).absolute()
    metric = find_metric(rules.metric, rules.cap)
    if (folder / DATABASE).exists():
        raise _taken(folder)
    solution = _sorted_by_id(read_solution(source, task=task_of(metric), **reading))
    solution = settle_classes(solution, metric, classes, pos_label)
    schema, target = solution.schema, solution.target
    parts = split_rows(schema.n_rows, solution.usage, np.random.default_rng([seed, 0]))
    cap = rules.cap or default_cap(metric, target[parts == GUESS], len(schema.classes))
    rules = replace(rules, metric=metric.name, cap=cap)
    # This refuses a metric that does not suit.
    Scorer(rules, len(schema.classes), target, parts, Checker.start(None, rules.confidence, seed))

    notes = [*solution.notes, *class_notes(solution, metric, pos_label is not None)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix=".draft-", dir=folder))
        try:
            _write(draft / DATABASE, rules, solution, parts, seed)
            if (folder / SAMPLE).exists():
                notes.append(f"{folder / SAMPLE} was there already, and is left as it is.")
            else:
                (folder / SAMPLE).write_text(sample_submission(schema), "utf-8", newline="")
            # Claiming the name first means that of two racing hosts, only one succeeds.
            try:
                (folder / DATABASE).touch(exist_ok=False)
            except FileExistsError:
                raise _taken(folder) from None
            os.replace(draft / DATABASE, folder / DATABASE)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    except (OSError, LedgerError) as error:
        raise BoardError(
            f"Cannot create a board in {folder}: {error}. Choose a folder that can be written to "
            "and has free space."
        ) from error
    return notes


def _taken(folder: Path) -> BoardError:
    return BoardError(
        f"{folder} already holds a leaderboard, and was left untouched. Open that one, or choose "
        "another folder."
    )


def _sorted_by_id(solution: Solution) -> Solution:
    """Forget the file's row order, which may follow its labels and must not affect the split."""
    ids = solution.schema.ids
    order = sorted(range(len(ids)), key=lambda row: natural_order(ids[row]))
    packed_ids = "".join([f"{ids[row]}\0" for row in order]).encode()
    return replace(
        solution,
        schema=replace(solution.schema, packed_ids=packed_ids),
        target=solution.target[order],
        usage=None if solution.usage is None else solution.usage[order],
    )


def _write(file: Path, rules: Rules, solution: Solution, parts: np.ndarray, seed: int) -> None:
    checked = solution.target[parts == CHECK]
    level = finite_level(rules.confidence)
    checker = Checker.start(file, rules.confidence, seed, None, checked, log_level=level)
    file.chmod(0o600)
    with checker.storage() as connection:
        tables = Tables(connection, file.parent)
        tables.create()
        tables.put("rules", asdict(rules))
        tables.put("schema", np.frombuffer(solution.schema.to_bytes(), np.uint8))
        tables.put("target", solution.target)
        tables.put("parts", parts)
