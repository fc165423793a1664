"""Mehrotra's interior-point method, with each Newton step solved block by block.

An unknown under an L1 bound is split as u − v with u, v ≥ 0, and each inequality gets a slack. That
leaves lower bounds on w = (x or u, v, slacks) and at most a handful of equations, E w = totals.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.linalg.lapack import dpotrf, dpotrs

_ITERATIONS = 60
_DAMPING = 1e-10  # on the Newton matrix, which can be singular. It does not move the solution.
_LEAST_GAP, _LEAST_RESIDUAL = 1e-11, 1e-9  # what rounding allows, for entries of about 1
_TO_BOUNDARY = 0.995


class Constraint(NamedTuple):
    """The sum of some unknowns equals `total` or is at most that, or their L1 norm is."""

    entries: np.ndarray
    kind: Literal["sum", "sum at most", "norm at most"]
    total: float


class Form:
    """The positive semidefinite matrix [[diag(blocks), border], [borderᵀ, corner]]."""

    def __init__(self, blocks: list[np.ndarray], border: np.ndarray, corner: np.ndarray) -> None:
        self.blocks, self.border, self.corner = blocks, border, corner
        ends = np.cumsum([0, *map(len, blocks)]).tolist()
        self._spans = [slice(*pair) for pair in pairwise(ends)]

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        x, y = np.split(vector, [len(self.border)])
        inner = [block @ x[span] for block, span in zip(self.blocks, self._spans, strict=True)]
        return np.r_[np.concatenate(inner) + self.border @ y, x @ self.border + self.corner @ y]

    def inverse(self, diagonal: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function that solves (matrix + diagonal) X = columns, a block at a time."""
        n, factors = len(self.border), []
        for block, span in zip(self.blocks, self._spans, strict=True):
            shifted = block.copy()
            shifted.flat[:: len(block) + 1] += diagonal[span]
            factor, failed = dpotrf(shifted.T, lower=True, clean=False, overwrite_a=True)
            if failed:
                raise np.linalg.LinAlgError("A block is not positive definite.")
            factors.append((factor, span))

        def by_blocks(columns: np.ndarray) -> np.ndarray:
            return np.concatenate([dpotrs(f, columns[span], lower=True)[0] for f, span in factors])

        leverage = by_blocks(self.border)
        complement = self.corner + np.diag(diagonal[n:]) - self.border.T @ leverage

        def solve(columns: np.ndarray) -> np.ndarray:
            last = np.linalg.solve(complement, columns[n:] - leverage.T @ columns[:n])
            return np.vstack([by_blocks(columns) - leverage @ last, last])

        return solve


class _Standard:
    """The program in terms of w, with a strictly feasible start."""

    def __init__(self, form: Form, lower: np.ndarray, constraints: Sequence[Constraint]) -> None:
        norms = [c.entries for c in constraints if c.kind == "norm at most"]
        self.form, self.n = form, len(lower)
        self.u = np.concatenate([np.empty(0, dtype=int), *norms])
        self.v = self.n + np.arange(len(self.u))
        slack = self.n + len(self.u)
        size = slack + sum(c.kind != "sum" for c in constraints)
        self.lower = np.pad(lower, (0, size - self.n))
        self.lower[self.u] = 0
        self.totals = np.array([c.total for c in constraints])
        self.equations, self.start = np.zeros((len(constraints), size)), np.zeros(size)
        for row, (entries, kind, total) in zip(self.equations, constraints, strict=True):
            row[entries] = 1
            row[self.v] = row[self.u]
            if kind != "sum":
                row[slack], slack = 1, slack + 1
            self.start += row * total / row.sum()

    def unknowns(self, w: np.ndarray) -> np.ndarray:
        x = w[: self.n].copy()
        x[self.u] -= w[self.v]
        return x

    def gradient(self, w: np.ndarray) -> np.ndarray:
        gradient = np.zeros(len(w))
        gradient[: self.n] = self.form @ self.unknowns(w)
        gradient[self.v] = -gradient[self.u]
        return gradient

    def newton(self, diagonal: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function that solves (Hessian + diagonal) W = columns, by way of x = u − v."""
        n, u, v = self.n, self.u, self.v
        both = diagonal[u, None] + diagonal[v, None]
        share_u, share_v = diagonal[u, None] / both, diagonal[v, None] / both
        merged = diagonal[:n].copy()
        merged[u] *= share_v[:, 0]
        inverse = self.form.inverse(merged)

        def solve(columns: np.ndarray) -> np.ndarray:
            right, step = columns[:n].copy(), columns / diagonal[:, None]
            right[u] = share_v * columns[u] - share_u * columns[v]
            step[:n] = inverse(right)
            common, x = (columns[u] + columns[v]) / both, step[u]
            step[u], step[v] = common + share_v * x, common - share_u * x
            return step

        return solve


def minimise(
    form: Form, lower: Float[np.ndarray, "n"], constraints: Sequence[Constraint], tolerance: float
) -> Float[np.ndarray, "n"]:
    """Minimise xᵀ form x over x ≥ lower. No unknown may be in two constraints.

    `tolerance` is relative to the minimum. Raises LinAlgError if rounding stalls the method.
    """
    program = _Standard(form, lower, constraints)
    w, y, bounded = program.start, np.zeros(len(constraints)), np.isfinite(program.lower)
    z = np.full(bounded.sum(), 1.0)  # the bounds' multipliers; y are the equations'
    for _ in range(_ITERATIONS):
        gradient, room = program.gradient(w), (w - program.lower)[bounded]
        force, excess = gradient + y @ program.equations, program.equations @ w - program.totals
        unbalanced = force.copy()
        unbalanced[bounded] -= z
        residual = max(np.abs(unbalanced).max(), np.abs(excess / program.totals).max())
        enough = max(tolerance * (w @ gradient), _LEAST_GAP)
        if 2 * room @ z < enough and residual < np.clip(enough, _LEAST_RESIDUAL, 1e-5):
            return program.unknowns(w)
        if not room.min() > 0:
            break
        dw, dy, dz = _step(program, bounded, room, z, force, excess)
        length = min(1.0, _TO_BOUNDARY * _reach(np.r_[room, z], np.r_[dw[bounded], dz]))
        w, y, z = w + length * dw, y + length * dy, z + length * dz
    raise np.linalg.LinAlgError("The interior-point method stalled.")


def _step(
    program: _Standard,
    bounded: np.ndarray,
    room: np.ndarray,
    z: np.ndarray,
    force: np.ndarray,
    excess: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Predict with a step toward room · z = 0, then aim as low as that step showed to be safe."""
    diagonal, E = np.full(len(force), _DAMPING), program.equations
    diagonal[bounded] += z / room
    solve = program.newton(diagonal)
    response = solve(E.T)

    def toward(products: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        right = -force
        right[bounded] += products / room
        free = solve(right[:, None])[:, 0]
        dy = np.linalg.solve(E @ response, E @ free + excess)
        dw = free - response @ dy
        return dw, dy, (products - z * dw[bounded]) / room - z

    dw, _, dz = toward(np.zeros(len(z)))
    length = min(1.0, _reach(np.r_[room, z], np.r_[dw[bounded], dz]))
    left = (room + length * dw[bounded]) @ (z + length * dz) / (room @ z)
    return toward(left**3 * np.mean(room * z) - dw[bounded] * dz)


def _reach(values: np.ndarray, changes: np.ndarray) -> float:
    """The longest step that keeps positive values from turning negative."""
    return 1 / max(float((-changes / values).max()), 1e-12)
