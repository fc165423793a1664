"""Which entries of the model are free, checked and within the size limits."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

from identifiability.equations import state_size

MAX_VARIABLES = 20
MAX_STATES = 60

Entries = tuple[tuple[int, int], ...]


class Parameter(NamedTuple):
    """A free entry. The delay probability q_k is ("q", k, 0); q_0 is what the others leave.

    A is lag 1, and A0, A2, … the other lags. L0, L1, … are the drivers' loadings, and rho their
    memories.
    """

    matrix: str
    row: int
    column: int

    def __str__(self) -> str:
        if self.matrix in ("q", "rho"):
            return f"{self.matrix}[{self.row}]"
        return f"{self.matrix}[{self.row},{self.column}]"


@dataclass(frozen=True)
class Structure:
    """The free entries of each matrix. For the covariances V and W, those of the upper triangle.

    `A` holds for each lag from 1 to `lags`, and `L` for each from 0 to `driver_lags`.
    """

    variables: int
    max_delay: int
    A: Entries
    B: Entries
    D: Entries
    V: Entries
    W: Entries
    lags: int = 1
    A0: Entries = ()
    drivers: int = 0
    L: Entries = ()
    driver_lags: int = 0

    @property
    def matrices(self) -> dict[str, Entries]:
        """Dynamics first: where parameters trade off, the later ones are proposed for fixing."""
        return {
            "A": self.A,
            **{f"A{lag}": self.A for lag in range(2, self.lags + 1)},
            "A0": self.A0,
            "B": self.B,
            "D": self.D,
            "q": tuple((k, 0) for k in range(1, self.max_delay + 1)),
            "rho": tuple((k, 0) for k in range(self.drivers)),
            **{f"L{lag}": self.L for lag in range(self.driver_lags + 1)},
            "V": self.V,
            "W": self.W,
        }

    @property
    def parameters(self) -> list[Parameter]:
        return [Parameter(name, *e) for name, entries in self.matrices.items() for e in entries]

    @property
    def states(self) -> int:
        reach = max(self.max_delay, self.lags)
        return state_size(self.variables, reach, self.drivers, self.driver_lags)

    @property
    def order(self) -> int:
        """An m such that Γ(k) = Φ_1 Γ(k − 1) + … + Φ_m Γ(k − m) from lag m on.

        Each driver's memory is cleared by one more factor 1 − rho·lag.
        """
        return max(self.lags, self.max_delay + self.driver_lags) + 1 + self.drivers

    @property
    def rank_ceiling(self) -> int:
        """With m = order, Φ_1 … Φ_m and Γ(0) … Γ(m − 1) give every lag. This counts them."""
        p = self.variables
        return (2 * self.order - 1) * p * p + p * (p + 1) // 2

    @property
    def has_edges(self) -> bool:
        return any(row != column for row, column in self.A + self.B + self.D + self.A0)

    @property
    def extended(self) -> bool:
        """Whether it is more, or less, than the paper's model."""
        return bool(self.lags > 1 or self.A0 or self.drivers or self.W != self.V)

    def restricted(self, name: str, shape: str) -> "Structure":
        """The structure with a matrix, or "noise" for V and W, cut to "diagonal" or "zero"."""
        kept: Any = {
            each: tuple((i, j) for i, j in getattr(self, each) if shape == "diagonal" and i == j)
            for each in ("VW" if name == "noise" else [name])
        }
        return replace(self, **kept)


def make_structure(
    variables: int,
    max_delay: int,
    A: Any,
    B: Any,
    D: Any,
    noise: str,
    *,
    lags: int = 1,
    same_step: Any = "zero",
    sensor_noise: Any = None,
    drivers: int = 0,
    loadings: Any = "full",
    driver_lags: int = 0,
) -> Structure:
    """Check a user's description. ValueError names what is wrong with it."""
    p, max_delay = whole("variables", variables, 1), whole("max_delay", max_delay, 0)
    lags, drivers = whole("lags", lags, 1), whole("drivers", drivers, 0)
    driver_lags = whole("driver_lags", driver_lags, 0)
    if p > MAX_VARIABLES or state_size(p, max(max_delay, lags), drivers, driver_lags) > MAX_STATES:
        raise ValueError(
            f"variables = {p} with max_delay = {max_delay} is too large for exact analysis: the "
            f"limit is {MAX_VARIABLES} variables, and variables × (max_delay + 1) ≤ {MAX_STATES}"
            + ". Lags count as delays do, and each driver adds its lags"
            * (lags + drivers > 1)
        )
    if not isinstance(noise, str) or noise not in ("diagonal", "full"):
        raise ValueError(f"noise must be 'diagonal' or 'full', not {noise!r}")
    if not drivers and (driver_lags or not isinstance(loadings, str) or loadings != "full"):
        raise ValueError("loadings and driver_lags describe hidden drivers, but drivers is 0")
    links = _entries("same_step", same_step, p, p)
    loops = [i for i, j in links if i == j]
    if loops and not (isinstance(same_step, str) and same_step == "full"):
        raise ValueError("same_step must have a zero diagonal: no variable acts on itself at once")
    sensors = _entries("sensor_noise", noise if sensor_noise is None else sensor_noise, p, p)
    if any({(j, i), (i, i)} - set(sensors) for i, j in sensors):
        raise ValueError(
            "sensor_noise is a covariance: its mask must be symmetric, with a variance for each "
            "variable that has a covariance"
        )
    return Structure(
        p,
        max_delay,
        _entries("A", A, p, p),
        _entries("B", B, p, p),
        _entries("D", D, p, p),
        tuple((i, j) for i, j in _entries("noise", noise, p, p) if i <= j),
        tuple((i, j) for i, j in sensors if i <= j),
        lags,
        tuple((i, j) for i, j in links if i != j),
        drivers,
        _entries("loadings", loadings, p, drivers),
        driver_lags,
    )


def whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, at least {least}, not {value!r}")
    return int(value)


def _entries(name: str, shape: Any, p: int, width: int) -> Entries:
    cells = [(i, j) for i in range(p) for j in range(width)]
    expected = f"{name} must be 'zero', 'diagonal', 'full' or a {p} × {width} mask of 0 and 1"
    if isinstance(shape, str):
        if shape not in ("zero", "diagonal", "full"):
            raise ValueError(f"{expected}, not {shape!r}")
        return tuple((i, j) for i, j in cells if shape == "full" or (shape != "zero" and i == j))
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
    if len(mask) != p or widths != [width]:
        found = " or ".join(map(str, widths or [0]))
        raise ValueError(f"{expected}, but its shape is {len(mask)} × {found}")
    for i, j in cells:
        if mask[i][j] not in (0, 1):
            raise ValueError(f"{expected}, but {name}[{i},{j}] is {mask[i][j]!r}")
    return tuple((i, j) for i, j in cells if mask[i][j])
