"""How a long computation tells its caller where it is."""

import math
import time

_LONG = 60  # seconds
_OVERRUN = 1.5  # an estimate is corrected once the run looks this many times as long


class Progress:
    """Says nothing. The command's progress bar overrides these methods."""

    def stage(self, description: str, total: int | None = None, done: int = 0) -> None:
        """A new stage has begun, of `total` steps if that is known."""

    def advance(self) -> None:
        """One step is done. Chains call this from their own threads."""

    def say(self, sentence: str) -> None:
        """Something that the user should know before the end."""

    def expect(self, seconds: float) -> None:
        """The rest of the run should take about this long, going by its pace so far."""


class Timed(Progress):
    """Says how long a run of over a minute should take, and again if that proves too short."""

    def __init__(self) -> None:
        self._start, self._bar = time.monotonic(), float(_LONG)

    def expect(self, seconds: float) -> None:
        total = time.monotonic() - self._start + seconds
        if total > self._bar and seconds > _LONG / 4:
            self._bar = _OVERRUN * total
            self.say(f"Expect this to take about {_in_words(seconds)} more.")


def _in_words(seconds: float) -> str:
    if (minutes := math.ceil(seconds / 60)) < 100:
        return f"{minutes} minutes" if minutes > 1 else "a minute"
    return f"{minutes / 60:.0f} hours"
