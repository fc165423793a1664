"""What a part provides. It is a dataclass of numbers and arrays, which is how it is saved."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from bayeslag.data.wording import joined, quoted
from bayeslag.parts.rows import Rows


class Part(ABC):
    name: ClassVar[str]
    absent: ClassVar[str]  # its description when it was not found
    settles: ClassVar[tuple[str, ...]] = ()  # the codes of the warnings that it answers

    @classmethod
    @abstractmethod
    def find(cls, rows: Rows) -> Self | None: ...

    def remove(self, rows: Rows) -> Rows:
        """The rows in which it was found, without it."""
        return rows

    @abstractmethod
    def describe(self, names: Sequence[str]) -> str: ...


def among(names: Sequence[str], chosen: np.ndarray | np.bool) -> str:
    if chosen.all():
        return "every variable"
    return joined(
        [quoted(name) for name, kept in zip(names, np.ravel(chosen), strict=True) if kept], 6
    )
