import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score

from sojourn import MixtureEstimator

FOLDS = KFold(3, shuffle=True, random_state=0)


def test_a_lognormal_mixture_is_a_gaussian_mixture_of_logs(two_groups):
    X = two_groups[:, None]
    ours = clone(MixtureEstimator(family="lognormal", components=2)).fit(X)
    peer = GaussianMixture(2, tol=1e-12, reg_covar=0, max_iter=999, random_state=0).fit(np.log(X))
    logs = peer.score_samples(np.log(X)) - np.log(two_groups)
    np.testing.assert_allclose(ours.score_samples(X), logs, atol=1e-3)
    assert ours.score(X) == pytest.approx(logs.mean())
    order = peer.means_.ravel().argsort()
    np.testing.assert_allclose(
        ours.predict_proba(X), peer.predict_proba(np.log(X))[:, order], atol=1e-3
    )
    assert ours.sample(2000).mean() == pytest.approx(two_groups.mean(), rel=0.1)


def test_model_selection_finds_the_generating_form(two_groups):
    grid = {"family": ["weibull", "lognormal"], "components": [1, 2]}
    search = GridSearchCV(MixtureEstimator(), grid, cv=FOLDS).fit(two_groups)
    assert search.best_params_ == {"family": "weibull", "components": 2}


def test_censoring_is_split_with_the_times(rng):
    times = rng.exponential(10, 900)
    X = np.column_stack([np.minimum(times, 10), times > 10])
    model = MixtureEstimator(family="exponential", components=1)
    expected = -(1 - np.exp(-1)) * (1 + np.log(10))  # the true law's mean log-likelihood
    assert cross_val_score(model, X, cv=FOLDS).mean() == pytest.approx(expected, abs=0.1)
    with pytest.raises(NotFittedError):
        model.score(X)
