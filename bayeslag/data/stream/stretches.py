"""An evenly spread sample of stretches, from rows whose number is not known in advance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Stretch:
    """Consecutive rows of one replicate."""

    values: np.ndarray
    times: pd.Index | None
    label: str | None
    start: int  # the steps of the replicate before it

    def __len__(self) -> int:
        return len(self.values)

    def part(self, start: int, stop: int) -> "Stretch":
        """A copy, which does not keep the other rows alive."""
        times = None if self.times is None else self.times[start:stop].copy(deep=True)
        return Stretch(self.values[start:stop].copy(), times, self.label, self.start + start)


class StretchSampler:
    """Keeps `length` rows out of every stride, and doubles the stride when it has too many."""

    def __init__(self, count: int, length: int) -> None:
        self._count, self._length = count, length
        self._stride, self._rows = length, 0
        self._slots: dict[int, list[Stretch]] = {}  # by their first row

    def add(self, stretch: Stretch) -> None:
        if not self._count:
            return
        first, self._rows = self._rows, self._rows + len(stretch)
        while self._rows > 2 * self._count * self._stride + self._stride:
            self._stride *= 2
            self._slots = {row: x for row, x in self._slots.items() if row % self._stride == 0}
        for row in range(first - first % self._stride, self._rows, self._stride):
            start, stop = max(row, first), min(row + self._length, self._rows)
            if start < stop:
                self._slots.setdefault(row, []).append(stretch.part(start - first, stop - first))

    def sample(self) -> list[Stretch]:
        """At most `count` stretches. Where replicates meet in one, it is the longest part."""
        slots = [x for row, x in self._slots.items() if not row or row + self._length <= self._rows]
        places = np.linspace(0, len(slots) - 1, min(self._count, len(slots))).round()
        return [_longest(slots[int(place)]) for place in places]


def _longest(pieces: list[Stretch]) -> Stretch:
    replicates: dict[str | None, list[Stretch]] = {}
    for piece in pieces:
        replicates.setdefault(piece.label, []).append(piece)
    first, *rest = max(replicates.values(), key=lambda parts: sum(map(len, parts)))
    if not rest:
        return first
    times = None if first.times is None else first.times.append([piece.times for piece in rest])
    values = np.concatenate([piece.values for piece in (first, *rest)])
    return Stretch(values, times, first.label, first.start)
