"""From the end of a log forward, and the backtest. Calling this package calls `forecast`."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from sojourn.forecast.interface import forecast
from sojourn.forecast.result import Forecast
from sojourn.forecast.scoring import Backtest, backtest

__all__ = ["Backtest", "Forecast", "backtest", "forecast"]


class _CallablePackage(ModuleType):
    """Importing a subpackage binds its name in the parent, so `sojourn.forecast` has to be both."""

    # What `inspect.signature` follows.
    __wrapped__ = staticmethod(forecast)

    def __call__(self, *arguments: Any, **options: Any) -> Forecast:
        return forecast(*arguments, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return import_module, (self.__name__,)


sys.modules[__name__].__class__ = _CallablePackage
__doc__ = forecast.__doc__ or __doc__
