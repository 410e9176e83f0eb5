"""One search on a real population: wrong claims, widths, and the verdict beside its peer.

A run has 8,000 distinct development rows. Its 2,000 holdout rows are drawn with replacement from
the rest of the data set, on which a model's true score is known. Several runs share their
development rows, and so their fits. The peer is the Model Confidence Set of the ``arch`` package,
on the same holdout rows.
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from arch.bootstrap import MCS
from truth import AuditedTree, audit, spread, widths

from sklearn_gnc import GnCSearchCV
from sklearn_gnc.exceptions import RefutedWinnerWarning

GRIDS: dict[str, dict[str, Any]] = {
    "pruned": {
        "max_depth": [2, 3, 4, 5, 6, 8, 10, 12, 16, None],
        "min_samples_leaf": [1, 2, 3, 5, 10, 20, 30, 50, 100, 200],
    },
    "random": {
        "max_depth": [2, 4, 8, 16, None],
        "min_samples_leaf": [1, 3, 10, 30, 100],
        "max_features": [1, 2, 4, None],
    },
    "equal": {"twin": range(100)},
    "quick": {"max_depth": [1, 3, 8]},
}
GRIDS["1000"] = GRIDS["pruned"] | {
    "criterion": ["gini", "entropy"],
    "max_features": [2, 3, 5, 7, None],
}


def peer(shares: np.ndarray, rows: np.ndarray) -> dict[str, Any]:
    """The set errs if it excludes a truly best candidate. Exact twins would divide by zero."""
    distinct, kind = np.unique(shares[:, rows], axis=0, return_inverse=True)
    chosen = MCS(1.0 - distinct.T, size=0.05, reps=200, block_size=1, bootstrap="circular", seed=0)
    chosen.compute()
    excluded, truths = np.isin(kind.ravel(), chosen.excluded), shares.mean(axis=1, dtype=float)
    return {
        "excluded": excluded.sum(),
        "peer wrong": (truths[excluded] > truths.max() - 1e-9).any(),
    }


def runs(name: str, grid: str, seed: int, holdouts: int, guess: str) -> Iterator[dict[str, Any]]:
    AuditedTree.watch(name)
    X, y = AuditedTree.set_apart(10_000, seed)
    options = {"guess": guess, "holdout_random_state": seed, "assume_independent": True}
    held = GnCSearchCV(AuditedTree(), {}, cv=2, **options).fit(X, y).holdout_indices_
    AuditedTree.take_fits()
    for number in range(holdouts):
        X[held], y[held] = AuditedTree.draw(len(held), [seed, number, *grid.encode()])
        search = GnCSearchCV(AuditedTree(), GRIDS[grid], **options).fit(X, y)
        shares, wrong = audit(search)
        yield (
            widths(search, len(held))
            | (peer(shares, X[held, 0]) if len(shares) <= 100 else {})
            | {
                "wrong": any(wrong.values()),
                "verdict wrong": wrong["worse"] or wrong["regret"],
                "corrected": (search.certificates_["status"] == "corrected").any(),
                "leader won": search.cv_results_["rank_test_score"][search.best_index_] == 1,
                "worse": len(search.verdict_.worse),
                "regret": search.verdict_.regret,
            }
        )


def report(title: str, table: pd.DataFrame) -> None:
    total, led = table.sum().round().astype(int), table[table["leader won"]]
    lines = [
        f"{title}, {len(table)} runs: {total['wrong']} with a wrong claim, "
        f"{total['corrected']} corrected, {len(led)} won by the leader",
        f"width: candidates {spread(table['candidates'])}, leader {spread(led['winner'], 3)}",
        f"verdict: {spread(table['worse'], 0)} worse, regret {spread(table['regret'], 4)}, "
        f"{total['verdict wrong']} wrong",
    ]
    if "excluded" in table:
        lines.append(f"peer: {spread(table['excluded'], 0)} excluded, {total['peer wrong']} wrong")
    print(*lines, sep="\n  ", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grids", nargs="+", choices=GRIDS, default=["pruned", "random", "equal"])
    parser.add_argument("--data", nargs="+", default=["diamonds-cut", "hi-insured"])
    parser.add_argument("--samples", type=int, default=4, help="of development rows")
    parser.add_argument("--holdouts", type=int, default=5, help="for each sample")
    parser.add_argument("--guess", default="gaussian")
    parser.add_argument("--seed", type=int, default=1000, help="the first sample's")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    if options.quick:
        vars(options).update(grids=["quick"], data=["hi-insured"], samples=1, holdouts=1)
    warnings.simplefilter("ignore", RefutedWinnerWarning)
    seeds = range(options.seed, options.seed + options.samples)
    for grid in options.grids:
        for name in options.data:
            found = (runs(name, grid, seed, options.holdouts, options.guess) for seed in seeds)
            table = pd.DataFrame([run for sample in found for run in sample])
            report(f"{grid}, {name}", table)


if __name__ == "__main__":
    main()
