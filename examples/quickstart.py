"""A certified grid search on scikit-learn's handwritten digits."""

from sklearn.datasets import load_digits
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils import shuffle

from sklearn_gnc import GnCSearchCV

X, y = shuffle(*load_digits(return_X_y=True), random_state=0)
pipeline = make_pipeline(StandardScaler(), SVC())
grid = {"svc__C": [0.5, 2, 8], "svc__gamma": [0.001, 0.01]}

search = GnCSearchCV(pipeline, grid).fit(X, y)

print(search.summary())
print(f"\nbest_certificate_: {search.best_certificate_}")
