import numpy as np
from sklearn.linear_model import Ridge, TweedieRegressor

from tests.search.fits.support import PREDICT, X, assert_same, run


def faults(outputs):
    return [PREDICT in outputs[index][1][0].faults for index in sorted(outputs)]


def test_no_method_of_the_users_estimator_is_replaced():
    class Guarded(Ridge):
        def predict(self, X):
            assert type(self) is Guarded
            assert not any(map(callable, vars(self).values()))
            return super().predict(X)

    for scoring in (None, "r2"):
        outputs = run(Guarded(), {"alpha": [1]}, scoring=scoring, error_score="raise")
        assert outputs[0][1][0].holdout[PREDICT] is not None


def test_a_score_of_the_estimators_own_is_compared_with_the_metric():
    class Own(Ridge):
        def score(self, X, y):
            return super().score(X, y) - self.alpha

    assert faults(assert_same(Own(), {"alpha": [0, 1]}, default="r2")) == [False, True]


def test_another_tweedie_power_is_another_metric():
    options = {"y": np.exp(X[:, 0]), "default": "d2_tweedie"}
    outputs = assert_same(TweedieRegressor(power=1), {"power": [1, 1.5]}, **options)
    assert faults(outputs) == [False, True]
