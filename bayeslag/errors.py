"""The error and the warning that users may want to catch."""


class InputError(ValueError):
    """The data, a setting or a saved fit cannot be used. The message names the cause."""


class FitWarning(UserWarning):
    """A result was produced, but there is a reason to doubt it."""
