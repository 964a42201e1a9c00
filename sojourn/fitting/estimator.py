"""`sojourn.fit` as a scikit-learn density estimator."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils.validation import check_is_fitted

from sojourn.errors import InputError
from sojourn.fitting.interface import fit
from sojourn.fitting.options import FamilyChoice, SizeChoice
from sojourn.laws.base import Seed
from sojourn.laws.family import Array


def _columns(X: ArrayLike) -> dict[str, Any]:
    table = np.asarray(X)
    if table.ndim == 1:
        table = table[:, None]
    if table.ndim != 2 or table.shape[1] not in (1, 2):
        raise InputError(
            f"X has shape {table.shape}; give a column of times, and at most one more that is 1 "
            "where the visit was censored"
        )
    return dict(zip(("times", "censored"), table.T, strict=False))


class MixtureEstimator(DensityMixin, BaseEstimator):
    """A mixture of durations for `clone`, `cross_val_score` and `GridSearchCV`.

    The parameters are those of `sojourn.fit`. X is a column of times, with an optional second
    column that marks censored visits, so that the marks are split along with the times. After
    `fit`, `result_` is the `Fit`, `law_` its law and `weights_` the law's weights.
    """

    def __init__(
        self,
        *,
        family: FamilyChoice = None,
        components: SizeChoice = None,
        method: str | None = None,
        scale: str | None = None,
        criterion: str | None = None,
        preset: str | None = None,
        resolution: float | str = "auto",
        points: Any = "auto",
        cutoff: float | None = None,
        log_unit: float = 1.0,
    ) -> None:
        self.family = family
        self.components = components
        self.method = method
        self.scale = scale
        self.criterion = criterion
        self.preset = preset
        self.resolution = resolution
        self.points = points
        self.cutoff = cutoff
        self.log_unit = log_unit

    def fit(
        self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None
    ) -> "MixtureEstimator":
        """Fit the times in X; `sample_weight` holds counts."""
        columns = _columns(X)
        self.result_ = fit(**columns, weights=sample_weight, **self.get_params())
        self.law_ = self.result_.law
        self.weights_ = self.law_.weights
        self.n_features_in_ = len(columns)
        return self

    def score_samples(self, X: ArrayLike) -> Array:
        """The log-likelihood of each visit."""
        check_is_fitted(self)
        return self.result_.score_samples(**_columns(X))

    def score(self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None) -> float:
        """The mean log-likelihood of a visit."""
        weights: Any = sample_weight
        return float(np.average(self.score_samples(X), weights=weights))

    def predict_proba(self, X: ArrayLike) -> Array:
        """The posterior probability of each component, as (visits, components)."""
        check_is_fitted(self)
        return self.result_.membership(**_columns(X))

    def predict(self, X: ArrayLike) -> Any:
        """The most probable component of each visit, counted from 0."""
        return self.predict_proba(X).argmax(axis=1)

    def sample(self, n_samples: int = 1, *, rng: Seed = 0) -> Array:
        """A column of random durations."""
        check_is_fitted(self)
        return self.law_.rvs((n_samples, 1), rng=rng)
