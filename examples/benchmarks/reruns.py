"""Searching the same 10,000 rows again and again, each time around the last winner.

A project is wrong if any claim of any of its searches is. One kind runs in a process with the
defaults; the other keeps a ledger, and its fifth search is final.
"""

import argparse
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from truth import AuditedTree, audit, spread, widths

from sklearn_gnc import GnCSearchCV
from sklearn_gnc.exceptions import GnCWarning

DEPTHS, LEAVES = [2, 3, 4, 5, 6, 8, 10, 14, 20], [1, 3, 10, 20, 50, 100, 200]


def project(name: str, seed: int, searches: int, ledger: Path | None) -> Iterator[dict[str, Any]]:
    AuditedTree.watch(name)
    data, rng = AuditedTree.draw(10_000, [seed, ledger is None]), np.random.default_rng(seed)
    grid = {"max_depth": DEPTHS[::2], "min_samples_leaf": LEAVES[::2]}
    for number in range(1, searches + 1):
        final = True if ledger and number == searches else None
        search = GnCSearchCV(AuditedTree(), grid, cv=3, ledger=ledger, final=final)
        search.set_params(assume_independent=True).fit(*data)
        wrong, verdict = any(audit(search)[1].values()), search.verdict_
        yield widths(search, 2000) | {
            "seed": seed,
            "search": number,
            "wrong": wrong,
            "regret": verdict.regret,
        }
        grid = {
            key: sorted({search.best_params_[key], *rng.choice(values, 2, replace=False).tolist()})
            for key, values in (("max_depth", DEPTHS), ("min_samples_leaf", LEAVES))
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--projects", type=int, default=20, help="of each kind, on each data set")
    parser.add_argument("--seed", type=int, default=1000, help="the first project's")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + (1 if options.quick else options.projects))
    warnings.simplefilter("ignore", GnCWarning)
    for name in ["hi-insured"] if options.quick else ["diamonds-cut", "hi-insured"]:
        for kind, searches in (("one process", 20), ("ledger", 5)):
            searches = 2 if options.quick else searches
            with tempfile.TemporaryDirectory() as folder:
                paths = {s: Path(folder, f"{s}.db") if kind == "ledger" else None for s in seeds}
                table = pd.DataFrame(
                    [r for s in seeds for r in project(name, s, searches, paths[s])]
                )
            wrong = table.groupby("seed")["wrong"].any().sum()
            print(f"{name}, {kind}: {wrong} of {len(seeds)} projects wrong")
            for number in sorted({1, 2, searches}):
                rows = table[table["search"] == number]
                print(
                    f"  search {number}: winner {spread(rows['winner'])}, candidates "
                    f"{spread(rows['candidates'])}, regret {spread(rows['regret'], 3)}",
                    flush=True,
                )
            if kind == "ledger":
                print(f"  final answers above 1.5: {(rows['winner'] > 1.5).sum()}")


if __name__ == "__main__":
    main()
