"""Does a query cost the same on a long ledger as on a short one?"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from sklearn_gnc import Holdout

X, y = np.zeros((2000, 1)), np.arange(2000) % 2


def ask(holdout: Holdout) -> object:
    return holdout.check(lambda X, y: y == 1, 0.5, 0.1, binary=True)


def filled(path: Path, entries: int) -> Holdout:
    """Give real answers, but in one transaction, so that the disk is synchronised only once."""
    holdout = Holdout(X, y, ledger=path)
    with holdout._checker._ledger.transaction():
        for _ in range(entries):
            ask(holdout)
    assert len(holdout.history()) == entries
    return holdout


def milliseconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return 1000 * (time.perf_counter() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="5,000 entries instead of 100,000")
    sizes = (100, 5000 if parser.parse_args().quick else 100_000)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{size}.db") for size in sizes]
        holdouts = [filled(path, size) for path, size in zip(paths, sizes, strict=True)]
        # The two ledgers take turns, so that other load on the machine slows both alike.
        opens = [[milliseconds(partial(Holdout, X, y, ledger=p)) for p in paths] for _ in range(5)]
        megabytes = [path.stat().st_size / 1e6 for path in paths]
        queries = [[milliseconds(partial(ask, h)) for h in holdouts] for _ in range(100)]
    print(f"{'entries':>8} {'query ms':>9} {'open ms':>8} {'file MB':>8}")
    for row in zip(sizes, np.median(queries, 0), np.median(opens, 0), megabytes, strict=True):
        print("{:>8} {:>9.2f} {:>8.1f} {:>8.2f}".format(*row))


if __name__ == "__main__":
    main()
