"""The errors and warnings that Sojourn raises."""


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the place."""


class SojournWarning(UserWarning):
    """A result was returned, but it needs care. Results also carry these as `notes`."""
