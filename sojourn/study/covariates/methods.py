"""The methods that a study has for its covariates."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from sojourn.errors import InputError
from sojourn.notes import option

if TYPE_CHECKING:
    from sojourn.study.covariates.model import Covariates, Difference
    from sojourn.study.study import Study


class WithCovariates:
    """The part of `Study` that needs `analyze(covariates=)`."""

    covariates: "Covariates | None"

    @property
    def _covariates(self) -> "Covariates":
        if self.covariates is None:
            raise InputError(f"the study has no covariates; name them with {option('covariates')}")
        return self.covariates

    @cached_property
    def effects(self) -> pd.DataFrame:
        """A row for each `state`, `term` and what it acts `on`, with 95% limits.

        It acts on the "time" of like visits, on their "mean", on which readiness rests, or on the
        odds of a next state. The other columns are those of `Regression.effects`. The errors allow
        for any dependence within a unit. An association is not a cause.

        >>> log = sojourn.examples.depot_log()
        >>> study = sojourn.analyze(log, ready="running", covariates=["crew"])
        >>> study.effects.query("state == 'repair' and on == 'time'")["ratio"].round(2).tolist()
        [1.44]
        """
        return self._covariates.effects()

    def given(self, condition: Mapping[str, Any] | None = None, /, **values: Any) -> "Study":
        """The whole study as it would be if every visit had these values of its covariates.

        A value acts in the states where it was recorded, and the other covariates stay as they
        were. A name that is no Python identifier goes in a dict. The log, and so every figure
        called observed, is unchanged.

        >>> log = sojourn.examples.depot_log()
        >>> study = sojourn.analyze(log, ready="running", covariates=["crew"])
        >>> study.given(crew="B").readiness < study.readiness
        True
        """
        from sojourn.study.covariates.interface import given

        return given(cast("Study", self), {**dict(condition or {}), **values})

    def difference(self, first: Any, second: Any = None, *, level: float = 0.95) -> "Difference":
        """Readiness under the `first` condition less that under the `second`, with its limits.

        Each is a dict of values, or a study that `given` made. The second is by default this study.

        >>> log = sojourn.examples.depot_log()
        >>> study = sojourn.analyze(log, ready="running", covariates=["crew"])
        >>> study.difference({"crew": "A"}, {"crew": "B"}).low > 0
        True
        """
        return self._covariates.difference(first, second, level)
