"""The error and the warning that users may want to catch, and the doubts that a fit lists."""


class InputError(ValueError):
    """The data, a setting or a saved fit cannot be used. The message names the cause."""


class FitWarning(UserWarning):
    """A result was produced, but there is a reason to doubt it."""


class Doubt(str):
    """A warning's sentence, with the stable word by which a program knows its kind.

    A `grave` one makes a fit unreliable; any other calls for caution.
    """

    code: str
    grave: bool

    def __new__(cls, code: str, text: str, grave: bool = False) -> "Doubt":
        doubt = super().__new__(cls, text)
        doubt.code, doubt.grave = code, grave
        return doubt

    def __reduce__(self) -> tuple[type["Doubt"], tuple[str, str, bool]]:
        return Doubt, (self.code, str(self), self.grave)
