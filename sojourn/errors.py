"""The error that Sojourn raises. What only needs care is listed in a result's `notes`."""


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the place."""
