"""How wide are the intervals of a class: 30 honest teams with 3 entries each?

A run's half-width is the median over its standings, or over its final ranking. The sizes are those
of the test sets of Kaggle's Titanic and Spaceship Titanic.
"""

import argparse

import pandas as pd
from board_entrants import contest, model


def run(rows: int, alike: bool, teams: int, seed: int) -> dict[str, float]:
    with contest(rows, "ladder", seed) as game:
        list(zip(*(model(game, team, 3, seed, alike) for team in range(teams)), strict=True))
        standings, final = game.board.standings(), game.board.finalize()
    return {
        "public": (standings.high - standings.low).median() / 2,
        "final": (final.high - final.low).median() / 2,
        "corrected": standings.corrections.any(),
        "flagged": standings.flagged.sum(),
        "wrong": game.wrong,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small run of a few seconds")
    parser.add_argument("--runs", type=int, default=40)
    options = parser.parse_args()
    teams, count = (5, 1) if options.quick else (30, options.runs)
    print(" rows  errors       median    mean  9 in 10   final  corrected  flagged  wrong")
    for rows in (418, 4277):
        for alike in (False, True):
            runs = pd.DataFrame([run(rows, alike, teams, seed) for seed in range(count)])
            print(
                f"{rows:5}  {'alike' if alike else 'independent':11} {runs.public.median():7.4f} "
                f"{runs.public.mean():7.4f} {runs.public.quantile(0.9):8.4f} "
                f"{runs.final.median():7.4f} {runs.corrected.sum():10} {runs.flagged.sum():8} "
                f"{runs.wrong.sum():6}",
                flush=True,
            )


if __name__ == "__main__":
    main()
