"""The four views of CertificateDisplay, after two searches on one holdout."""

import argparse

from matplotlib import pyplot
from sklearn.datasets import make_classification
from sklearn.tree import DecisionTreeClassifier

from sklearn_gnc import CertificateDisplay, GnCSearchCV, Holdout

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", default="certificates.png")
options = parser.parse_args()

X, y = make_classification(6000, n_informative=8, flip_y=0.1, random_state=0)
holdout = Holdout(X[4500:], y[4500:])
X, y = X[:4500], y[:4500]
tree = DecisionTreeClassifier(random_state=0)
grid = {"max_depth": [2, 4, 6, 8, 12, 16], "min_samples_leaf": [1, 20]}
search = GnCSearchCV(tree, grid, cv=3, holdout=holdout).fit(X, y)
# The mistake of validating on training rows: the holdout corrects the guess.
holdout.certify(tree.fit(X, y), X, y)
finer = GnCSearchCV(tree, {"min_samples_leaf": [10, 15, 30, 45]}, cv=3, holdout=holdout).fit(X, y)
holdout.final(finer.best_estimator_)

figure = pyplot.figure(figsize=(14, 7.5), layout="constrained")
top, bottom = (row.subplots(1, 2) for row in figure.subfigures(2))
CertificateDisplay.from_search(search, ax=top[0])
CertificateDisplay.from_search(search, kind="differences", ax=top[1])
CertificateDisplay.from_search(search, param="max_depth", ax=bottom[0])
CertificateDisplay.from_holdout(holdout, ax=bottom[1])
figure.savefig(options.out, dpi=90)
print(f"Wrote {options.out}")
