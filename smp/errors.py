"""The one warning of this package. Bad input raises a plain `ValueError`."""


class AccuracyWarning(UserWarning):
    """A result was returned, but it may be less accurate than was asked for.

    >>> import smp, warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", smp.AccuracyWarning)  # to make it an error
    """
