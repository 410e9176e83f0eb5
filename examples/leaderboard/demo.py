"""Fill a board with real models and one prober, and open it in the browser.

    python examples/leaderboard/demo.py

The task is to tell a handwritten digit, from scikit-learn's own copy of the UCI digits, after
seeing only 300 examples. The board lives in a temporary folder, and goes when you press Ctrl+C.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import webbrowser
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import load_digits
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import train_test_split
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from sklearn_gnc import Leaderboard

DATA_PAGE = "https://archive.ics.uci.edu/ml/datasets/Optical+Recognition+of+Handwritten+Digits"
TEAMS = {
    "decision-tree": [DecisionTreeClassifier(max_depth=d, random_state=0) for d in (3, 5, 8, 12)],
    "naive-bayes": [GaussianNB(var_smoothing=s) for s in (1e-9, 1e-5, 1e-3)],
    "ridge": [RidgeClassifier(alpha=a) for a in (1, 100, 1000)],
    "random-forest": [RandomForestClassifier(n, random_state=0) for n in (3, 10, 30, 100)],
    "nearest-neighbours": [KNeighborsClassifier(k) for k in (40, 15, 5, 3, 1)],
    "support-vectors": [SVC(gamma=g, C=5) for g in (5e-3, 3e-3, 1e-3)],
}


def entry(prediction: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"id": range(len(prediction)), "digit": prediction})


def probe(board: Leaderboard, rows: int) -> None:
    """With no model at all, redraw a few labels at a time and keep whatever moves the standing."""
    board.add_team("prober")
    rng = np.random.default_rng(0)
    kept = rng.integers(10, size=rows)
    for _ in range(1000):
        trial = np.where(rng.random(rows) < 0.05, rng.integers(10, size=rows), kept)
        outcome = board.submit("prober", entry(trial)).outcome
        if outcome == "flagged":
            return
        if outcome == "checked":
            kept = trial


def fill(folder: Path) -> Leaderboard:
    """Make the board, and leave a submission to upload beside it."""
    X, y = load_digits(return_X_y=True)
    X_train, X_test, y_train, y_test = train_test_split(X, y, train_size=300, random_state=0)
    # A real board leaves random_state out, so that its split is secret.
    board = Leaderboard.create(
        folder / "board",
        entry(y_test),
        id_column="id",
        target_column="digit",
        deadline=datetime.now(UTC).replace(hour=23, minute=59, second=0) + timedelta(days=7),
        description="Name the digit in each 8 by 8 image, after seeing only 300 examples.",
        links={"About the data": DATA_PAGE},
        random_state=0,
    )
    stump = DecisionTreeClassifier(max_depth=2, random_state=0).fit(X_train, y_train)
    board.add_baseline(entry(stump.predict(X_test)), "two-questions")
    for team, models in TEAMS.items():
        board.add_team(team)
        for model in models:
            prediction = model.fit(X_train, y_train).predict(X_test)
            board.submit(team, entry(prediction), note=repr(model))
    entry(prediction).to_csv(folder / "submission.csv", index=False)
    probe(board, len(y_test))
    return board


def serve(board: Path, port: int, browse: bool) -> int:
    command = [sys.executable, "-m", "sklearn_gnc", "board", "serve", str(board), "--json"]
    command += ["--port", str(port), "--title", "Handwritten digits"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout is not None
            started = json.loads(server.stdout.readline())
            print(started.get("error") or f"Serving on {started['url']}", flush=True)
            if browse and "url" in started:
                webbrowser.open(started["url"])
            return server.wait()
        except KeyboardInterrupt:
            server.terminate()
            return 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--port", type=int, default=8000)
    parser.add_argument("--no-browser", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        token = fill(folder).add_team("you")
        print(f"Your team's token: {token}\nA file to upload: {folder / 'submission.csv'}")
        return serve(folder / "board", options.port, not options.no_browser)


if __name__ == "__main__":
    raise SystemExit(main())
