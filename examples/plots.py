"""The manual's pictures: the four views of CertificateDisplay, or the quick start's ranking."""

import argparse
import runpy
from pathlib import Path

from matplotlib import pyplot
from sklearn.datasets import make_classification
from sklearn.tree import DecisionTreeClassifier

from sklearn_gnc import CertificateDisplay, GnCSearchCV, Holdout


def quickstart() -> pyplot.Figure:
    search = runpy.run_path(str(Path(__file__).with_name("quickstart.py")))["search"]
    figure, ax = pyplot.subplots(figsize=(9.5, 2.5), layout="constrained")
    CertificateDisplay.from_search(search, ax=ax)
    return figure


def four_views() -> pyplot.Figure:
    X, y = make_classification(6000, n_informative=8, flip_y=0.1, random_state=0)
    holdout = Holdout(X[4500:], y[4500:])
    X, y = X[:4500], y[:4500]
    tree = DecisionTreeClassifier(random_state=0)
    grid = {"max_depth": [2, 4, 6, 8, 12, 16], "min_samples_leaf": [1, 20]}
    search = GnCSearchCV(tree, grid, cv=3, holdout=holdout).fit(X, y)
    # The mistake of validating on training rows: the holdout corrects the guess.
    holdout.certify(tree.fit(X, y), X, y)
    finer = GnCSearchCV(tree, {"min_samples_leaf": [10, 15, 30, 45]}, cv=3, holdout=holdout).fit(
        X, y
    )
    holdout.final(finer.best_estimator_)

    figure = pyplot.figure(figsize=(14, 7.5), layout="constrained")
    top, bottom = (row.subplots(1, 2) for row in figure.subfigures(2))
    CertificateDisplay.from_search(search, ax=top[0])
    CertificateDisplay.from_search(search, kind="differences", ax=top[1])
    CertificateDisplay.from_search(search, param="max_depth", ax=bottom[0])
    CertificateDisplay.from_holdout(holdout, ax=bottom[1])
    return figure


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", default="certificates.png")
parser.add_argument("--quickstart", action="store_true")
options = parser.parse_args()
(quickstart() if options.quickstart else four_views()).savefig(options.out, dpi=90)
print(f"Wrote {options.out}")
