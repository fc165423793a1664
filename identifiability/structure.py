"""Which entries of the model are free, checked and within the size limits."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

from identifiability.equations import order

MAX_VARIABLES = 20
MAX_STATES = 60

Entries = tuple[tuple[int, int], ...]


class Parameter(NamedTuple):
    """A free entry. The delay probability q_k is ("q", k, 0); q_0 is what the others leave."""

    matrix: str
    row: int
    column: int

    def __str__(self) -> str:
        if self.matrix == "q":
            return f"q[{self.row}]"
        return f"{self.matrix}[{self.row},{self.column}]"


@dataclass(frozen=True)
class Structure:
    """The free entries of A, B, D and of the upper triangles of both noise covariances."""

    variables: int
    max_delay: int
    A: Entries
    B: Entries
    D: Entries
    noise: Entries

    @property
    def parameters(self) -> list[Parameter]:
        """Dynamics first: where parameters trade off, the later ones are proposed for fixing."""
        delays = tuple((k, 0) for k in range(1, self.max_delay + 1))
        free = {"A": self.A, "B": self.B, "D": self.D, "q": delays}
        free |= {"V": self.noise, "W": self.noise}
        return [Parameter(name, *entry) for name, entries in free.items() for entry in entries]

    @property
    def states(self) -> int:
        return self.variables * order(self.max_delay)

    @property
    def rank_ceiling(self) -> int:
        """With m = order, Φ_1 … Φ_m and Γ(0) … Γ(m − 1) give every lag. This counts them."""
        p = self.variables
        return (2 * order(self.max_delay) - 1) * p * p + p * (p + 1) // 2

    @property
    def has_edges(self) -> bool:
        return any(row != column for row, column in self.A + self.B + self.D)

    def restricted(self, name: str, shape: str) -> "Structure":
        """The structure with A, B, D or the noise cut down to "diagonal" or "zero"."""
        kept: Any = tuple((i, j) for i, j in getattr(self, name) if shape == "diagonal" and i == j)
        return replace(self, **{name: kept})


def make_structure(variables: int, max_delay: int, A: Any, B: Any, D: Any, noise: str) -> Structure:
    """Check a user's description. ValueError names what is wrong with it."""
    p, max_delay = whole("variables", variables, 1), whole("max_delay", max_delay, 0)
    if p > MAX_VARIABLES or p * order(max_delay) > MAX_STATES:
        raise ValueError(
            f"variables = {p} with max_delay = {max_delay} is too large for exact analysis: the "
            f"limit is {MAX_VARIABLES} variables, and variables × (max_delay + 1) ≤ {MAX_STATES}"
        )
    if not isinstance(noise, str) or noise not in ("diagonal", "full"):
        raise ValueError(f"noise must be 'diagonal' or 'full', not {noise!r}")
    upper = tuple((i, j) for i, j in _entries("noise", noise, p) if i <= j)
    return Structure(
        p, max_delay, _entries("A", A, p), _entries("B", B, p), _entries("D", D, p), upper
    )


def whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, at least {least}, not {value!r}")
    return int(value)


def _entries(name: str, shape: Any, p: int) -> Entries:
    square = [(i, j) for i in range(p) for j in range(p)]
    expected = f"{name} must be 'zero', 'diagonal', 'full' or a {p} × {p} mask of 0 and 1"
    if isinstance(shape, str):
        if shape not in ("zero", "diagonal", "full"):
            raise ValueError(f"{expected}, not {shape!r}")
        return tuple((i, j) for i, j in square if shape == "full" or (shape != "zero" and i == j))
    if hasattr(shape, "to_numpy"):  # a data frame would iterate over its labels
        if set(shape.index) == set(getattr(shape, "columns", ())) and any(
            shape.index != shape.columns
        ):
            raise ValueError(f"the rows and columns of the mask for {name} are in different orders")
        shape = shape.to_numpy()
    try:
        mask = [list(row) for row in (shape.tolist() if hasattr(shape, "tolist") else shape)]
    except TypeError:
        raise ValueError(f"{expected}, not {shape!r}") from None
    widths = sorted({len(row) for row in mask})
    if len(mask) != p or widths != [p]:
        found = " or ".join(map(str, widths or [0]))
        raise ValueError(f"{expected}, but its shape is {len(mask)} × {found}")
    for i, j in square:
        if mask[i][j] not in (0, 1):
            raise ValueError(f"{expected}, but {name}[{i},{j}] is {mask[i][j]!r}")
    return tuple((i, j) for i, j in square if mask[i][j])
