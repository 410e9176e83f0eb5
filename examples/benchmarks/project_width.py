"""Coverage and final width for the workflow of examples/project.py, on real populations.

The holdout is rebuilt from its ledger file before every stage, as after a restart.
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from truth import AuditedTree, relative_width, spread

from sklearn_gnc import Holdout
from sklearn_gnc.exceptions import RefutedWinnerWarning

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from project import FIRST_GUESS, refine, tune


def run(name: str, seed: int, rounds: int, trials: int) -> dict[str, float]:
    AuditedTree.watch(name)
    X, y = AuditedTree.draw(10_000, seed)
    development, tree, best, truths = (X[:8000], y[:8000]), AuditedTree(), FIRST_GUESS, []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", RefutedWinnerWarning)

        def reopen() -> Holdout:
            path = Path(folder, "project.db")
            return Holdout(X[8000:], y[8000:], ledger=path, assume_independent=True)

        for number in range(rounds):
            best = refine(tree, *development, reopen(), best, number)
            *folds, (_, refitted) = AuditedTree.take_fits()
            labels = [", ".join(f"{key}={params[key]}" for key in best) for params, _ in folds]
            means = pd.Series([right.mean() for _, right in folds]).groupby(labels).mean()
            new = reopen().history()[len(truths) :]  # none, if the grid was searched before
            truths += [means.get(label, refitted.mean()) for label in new["label"]]
        best = tune(tree, *development, reopen(), trials)
        final = reopen().final(tree.set_params(**best).fit(*development))
        truths += [right.mean() for _, right in AuditedTree.take_fits()]
        history = reopen().history()
    return {
        "wrong": not ((history["low"] <= truths) & (history["high"] >= truths)).all(),
        "answers": len(history),
        "corrections": (history["status"] == "corrected").sum(),
        "final": relative_width(final.score, final.low, final.high, 2000),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20, help="for each population")
    parser.add_argument("--seed", type=int, default=1000, help="the first run's")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    runs, rounds, trials = (1, 1, 2) if options.quick else (options.runs, 10, 200)
    for name in ("diamonds-cut", "hi-insured"):
        seeds = range(options.seed, options.seed + runs)
        tasks = (delayed(run)(name, seed, rounds, trials) for seed in seeds)
        results = pd.DataFrame(Parallel(options.jobs)(tasks))
        print(
            f"{name}: {results['wrong'].sum()} of {runs} runs wrong, "
            f"{(results['corrections'] > 0).sum()} with a correction, "
            f"{results['answers'].median():.0f} answers a run; final width "
            f"{spread(results['final'])}, above 1.3 in {(results['final'] > 1.3).sum()}",
            flush=True,
        )


if __name__ == "__main__":
    main()
