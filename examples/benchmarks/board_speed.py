"""How long does scoring take, beside pandas.read_csv(dtype=str) on the same shuffled file?

Times are CPU seconds, the median of several submissions that are all checked. Memory is the peak
that tracemalloc sees during one more. Then the add-team command is timed on the last board, beside
a process that only imports scikit-learn.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sklearn_gnc import Leaderboard

METRICS = ("accuracy", "f1_macro", "auc", "log_loss", "rmse")


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def command_seconds(*words: str) -> float:
    start = sum(os.times()[2:4])
    subprocess.run([sys.executable, *words], check=True, capture_output=True)
    return sum(os.times()[2:4]) - start


def time_commands(folder: str, repeats: int) -> str:
    add = ("-m", "sklearn_gnc", "board", "add-team", folder)
    ours = [command_seconds(*add, f"new-{number}") for number in range(repeats)]
    peer = command_seconds("-c", "import sklearn")
    return f"add-team {np.median(ours):.2f} (worst {max(ours):.2f}), import sklearn {peer:.2f}"


def measure(metric: str, rows: int, repeats: int, folder: Path) -> tuple[float, float, float]:
    """Return the seconds to read, the seconds to score, and the peak megabytes."""
    rng = np.random.default_rng(0)
    signal = rng.standard_normal(rows)
    target = signal if metric == "rmse" else (signal > 0).astype(int)
    solution = pd.DataFrame({"id": range(rows), "y": target})
    board = Leaderboard.create(
        folder, solution, id_column="id", target_column="y", metric=metric, random_state=0
    )
    board.add_team("team-1")
    file, reading, scoring = folder / "entry.csv", [], []

    def write(noise: float) -> None:
        guess = signal + noise * rng.standard_normal(rows)
        if metric in ("accuracy", "f1_macro"):
            guess = (guess > 0).astype(int)
        elif metric != "rmse":
            guess = 1 / (1 + np.exp(-guess))
        solution.assign(y=guess).sample(frac=1, random_state=0).to_csv(file, index=False)

    # Each file is better than the last, so it climbs the Ladder and takes the longest path.
    for number in range(repeats):
        write(2 * 0.75**number)
        reading.append(cpu_seconds(partial(pd.read_csv, file, dtype=str)))
        scoring.append(cpu_seconds(partial(board.submit, "team-1", file)))
    write(0.1)
    tracemalloc.start()
    board.submit("team-1", file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (board.submissions("team-1").outcome == "checked").all()
    return float(np.median(reading)), float(np.median(scoring)), peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small run of a few seconds")
    quick = parser.parse_args().quick
    print("metric         rows  read_csv  submit  ratio  peak MB")
    for metric in METRICS:
        for rows in (10_000,) if quick else (100_000, 1_000_000):
            with tempfile.TemporaryDirectory() as folder:
                read, score, peak = measure(metric, rows, 1 if quick else 5, Path(folder))
                if metric == METRICS[-1]:
                    commands = time_commands(folder, 1 if quick else 5)
            print(
                f"{metric:9} {rows:9,} {read:9.3f} {score:7.3f} {score / read:6.2f} {peak:8.0f}",
                flush=True,
            )
    print(commands)


if __name__ == "__main__":
    main()
