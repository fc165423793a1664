"""How a long computation tells its caller where it is."""


class Progress:
    """Says nothing. The command's progress bar overrides these methods."""

    def stage(self, description: str, total: int | None = None, done: int = 0) -> None:
        """A new stage has begun, of `total` steps if that is known."""

    def advance(self) -> None:
        """One step is done. Chains call this from their own threads."""

    def say(self, sentence: str) -> None:
        """Something that the user should know before the end."""
