"""How a check ends."""

from collections.abc import Callable
from typing import Literal, NamedTuple

Status = Literal["proved", "corrected", "refuted", "undecided"]


class Outcome(NamedTuple):
    status: Status
    witness: str


class Refuted(Exception):
    """An exact counterexample was found."""


class Undecided(Exception):
    """The method could not tell: a singular witness, say, does not refute a generic claim."""


def require(holds: bool, counterexample: str) -> None:
    if not holds:
        raise Refuted(counterexample)


def decide(check: Callable[[], Outcome]) -> Outcome:
    try:
        return check()
    except Refuted as reason:
        return Outcome("refuted", str(reason))
    except Undecided as reason:
        return Outcome("undecided", str(reason))
