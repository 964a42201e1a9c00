"""`sojourn.fit` as a scikit-learn density estimator."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils.validation import check_is_fitted

from sojourn.errors import InputError
from sojourn.fitting.interface import fit
from sojourn.fitting.options import FamilyChoice, SizeChoice
from sojourn.laws.base import Seed
from sojourn.laws.family import Array
from sojourn.notes import listed
from sojourn.samples.columns import numbers

# The words by which the name of a column of flags says which way it points.
_CENSORED = {"censored", "suspended", "suspension", "survived", "running"}
_ENDED = {"failed", "observed", "ended", "uncensored"}


def _censored(flags: pd.Series) -> Any:
    """The second column, turned round if its name says that it marks the visits that ended."""
    if not isinstance(flags.name, str):
        return flags
    words = set(re.findall("[a-z]+", flags.name.lower()))
    if bool(words & _CENSORED) == bool(words & _ENDED) or words & {"not", "no", "non"}:
        raise InputError(
            f"the second column of X is {flags.name!r}, which does not say what a 1 means; name "
            'it "censored" or "failed", or list it in covariates='
        )
    return flags if words & _CENSORED else 1 - numbers(flags.name, flags)


def _columns(X: Any, y: Any, covariates: Any) -> dict[str, Any]:
    """The arguments of `sojourn.fit` that X holds."""
    if hasattr(X, "columns") and not hasattr(X, "iloc"):
        X = X.to_pandas()
    if np.ndim(X) not in (1, 2):
        raise InputError(f"X has shape {np.shape(X)}; give a table with a column of times")
    table, found = pd.DataFrame(X).infer_objects(), {}
    if covariates is not None:
        names = [covariates] if isinstance(covariates, str | int) else list(covariates)
        if absent := [name for name in names if name not in table]:
            raise InputError(f"X has no column {listed(absent)}, which covariates= names")
        table, found = table.drop(columns=names), {"covariates": table[names]}
    if table.shape[1] not in (1, 2):
        raise InputError(
            f"X has {table.shape[1]} columns besides any named in covariates=; give a column of "
            "times, and at most one more that is 1 where the visit was censored"
        )
    found["times"] = table.iloc[:, 0]
    if y is not None and not np.array_equal(np.ravel(y), found["times"]):
        raise InputError(
            "y is not used, so what it says would be lost; put the times in the first column of X, "
            'and flags in a second column named "censored" or "failed"'
        )
    return found | ({"censored": _censored(table.iloc[:, 1])} if table.shape[1] == 2 else {})


class MixtureEstimator(DensityMixin, BaseEstimator):
    """A mixture of durations for `clone`, `cross_val_score` and `GridSearchCV`.

    The parameters are those of `sojourn.fit`, but `covariates` names columns of X, or gives their
    positions in an array. Of the other columns, the first holds the times. A second one is 1 where
    the visit was censored or, if it is named "failed", where it ended. There is no y. After `fit`,
    `result_` is what `sojourn.fit` gave, `law_` its law and `weights_` its components' weights.

    Examples
    --------
    >>> import sojourn
    >>> visits = sojourn.read_log(sojourn.examples.depot_log()).visits
    >>> X = visits.query("state == 'repair'")[["duration", "fault"]]
    >>> sojourn.MixtureEstimator(covariates=["fault"], components=1).fit(X).result_.label
    'log-normal'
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
        time_unit: str | None = None,
        cure: bool = False,
        shift: bool = False,
        competing: bool = False,
        covariates: Any = None,
        on: Any = None,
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
        self.time_unit = time_unit
        self.cure = cure
        self.shift = shift
        self.competing = competing
        self.covariates = covariates
        self.on = on

    def fit(
        self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None
    ) -> "MixtureEstimator":
        """Fit the times in X; `sample_weight` holds counts."""
        columns = _columns(X, y, self.covariates)
        self.result_ = fit(**self.get_params() | columns, weights=sample_weight)
        self.law_ = self.result_.law
        self.weights_ = self.result_.summary()["weight"].to_numpy()
        self.n_features_in_ = (*np.shape(X), 1)[1]
        return self

    def score_samples(self, X: ArrayLike) -> Array:
        """The log-likelihood of each visit."""
        check_is_fitted(self)
        return self.result_.score_samples(**_columns(X, None, self.covariates))

    def score(self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None) -> float:
        """The mean log-likelihood of a visit."""
        _columns(X, y, self.covariates)
        weights: Any = sample_weight
        return float(np.average(self.score_samples(X), weights=weights))

    def predict_proba(self, X: ArrayLike) -> Array:
        """The posterior probability of each component, as (visits, components)."""
        check_is_fitted(self)
        return self.result_.membership(**_columns(X, None, self.covariates))

    def predict(self, X: ArrayLike) -> Any:
        """The most probable component of each visit, counted from 0."""
        return self.predict_proba(X).argmax(axis=1)

    def sample(self, n_samples: int = 1, *, rng: Seed = 0) -> Array:
        """A column of random durations."""
        check_is_fitted(self)
        return self.law_.rvs((n_samples, 1), rng=rng)
