"""A Gaussian likelihood as a chain of regressions, which stays a good guide as the priors change.

The edges come first, and the other parameters, the *rest*, follow them one by one. Given those
before it, and with those after it integrated out, the data give a parameter a precision h and a
shift c − G β. Under a prior of precision k it is then N(v (c − G β), v) with v = 1 / (h + k), so

    (G + diag(h + k)) β = c + √(h + k) ε

makes ε standard normal whether the data or the prior dominate. That removes the funnel between a
coefficient and its prior's width. A poor h, c or G costs only speed.
"""

from typing import Any

import numpy as np
from jaxtyping import Float, Int
from scipy.linalg import blas, lapack

from bayeslag.model.arrays import cholesky, solve_lower
from bayeslag.sampling.gaussian import Quadratic
from bayeslag.structures.delay.horseshoe import Odds
from bayeslag.structures.delay.layout import Vector

_FELT = 0.05  # an edge is on if the data's precision is this share of its prior's

Edges = Int[np.ndarray, "_chosen"]
Rest = Float[np.ndarray, "rest"]


class Metric:
    def __init__(self, likelihood: Quadratic, prior: Vector, rank: Vector, edges: int) -> None:
        """`prior` has the usual precisions. Within a group, the rest are in order of `rank`."""
        size, width = len(prior) - edges, max((m >= edges).sum() for m in likelihood.groups)
        self.rest, self.shift = np.empty(size, dtype=int), np.empty(size)
        self.band = np.zeros((width, size), order="F")  # G + diag(h), as LAPACK stores a band
        self.groups, self.curvatures, self.diagonal = [], [], np.empty(edges)
        pulls, at = [], 0
        for members, H in zip(likelihood.groups, likelihood.precision, strict=True):
            mine = members[: (n := (members < edges).sum())]  # the edges come first
            back = n + np.argsort(rank[members[n:]], kind="stable")[::-1]
            rest, places = members[back], at + np.arange(len(back))[::-1]
            root = _root(H[np.ix_(back, back)], prior[rest])
            half, own = solve_lower(root, H[back, :n]), root.diagonal()
            self.rest[places] = rest
            self.shift[places] = own * solve_lower(root, likelihood.shift[rest])
            i, j = np.tril_indices(len(rest))
            self.band[i - j, places[i]] = root[i, j] * own[j]
            self.band[0, places] = (own**2 - prior[rest]).clip(1e-9)
            pulls.append((mine, places[::-1], (own[:, None] * half)[::-1].T))
            if n:
                self.groups.append(mine)
                self.curvatures.append(H[:n, :n] - half.T @ half)  # as the rest follow
                self.diagonal[mine] = self.curvatures[-1].diagonal().clip(0)
            at += len(rest)
        self.pull = _joined(pulls, edges, size)  # the part of G that is due to the edges

    def on(self, prior: Odds) -> np.ndarray:
        """Given the precision of each edge's prior."""
        return self.diagonal > _FELT * prior

    def among_those_on(self, prior: Odds) -> tuple[Edges, Any]:
        """The edges that are on, and the matrix that correlates them in units of their √v."""
        on, chosen, blocks = self.on(prior), list[int](), []
        for members, P in zip(self.groups, self.curvatures, strict=True):
            if len(places := np.flatnonzero(on[members])):
                mine, own = members[places], len(chosen) + np.arange(len(places))
                inverse = lapack.dtrtri(_root(P[places][:, places], prior[mine]), lower=True)[0]
                blocks.append((own, own, (inverse * np.sqrt(self.diagonal[mine] + prior[mine])).T))
                chosen += mine.tolist()
        return np.array(chosen, dtype=int), _joined(blocks, len(chosen), len(chosen))


class Regressions:
    """The matrix G + diag(h + k) of the rest, for one thread to use."""

    def __init__(self, metric: Metric) -> None:
        self._metric, self._band = metric, metric.band.copy(order="F")
        self._data = metric.band[0].copy()

    def under(self, prior: Vector) -> Rest:
        """Take these for k from now on. Returns h + k."""
        self._band[0] = total = self._data + prior[self._metric.rest]
        return total

    def times(self, vector: Rest) -> Rest:
        return blas.dtbmv(len(self._band) - 1, self._band, vector, lower=True)

    def solve(self, vector: Rest, *, transpose: bool = False) -> Rest:
        return blas.dtbsv(len(self._band) - 1, self._band, vector, lower=True, trans=transpose)


def _root(H: Float[np.ndarray, "n n"], prior: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n n"]:
    # The relative term outweighs rounding error in an H that is only semidefinite.
    return cholesky(H + np.diag(prior + 1e-10 * H.diagonal()))


def _joined(blocks: list[tuple[np.ndarray, np.ndarray, np.ndarray]], m: int, n: int) -> Any:
    """A matrix from blocks that cover its rows, each as (rows, columns, entries)."""
    if len(blocks) < 2:
        return np.ascontiguousarray(blocks[0][2]) if blocks else np.zeros((m, n))
    from scipy import sparse

    rows = np.concatenate([np.repeat(r, len(c)) for r, c, _ in blocks])
    columns = np.concatenate([np.tile(c, len(r)) for r, c, _ in blocks])
    entries = np.concatenate([x.ravel() for _, _, x in blocks])
    return sparse.csr_array((entries, (rows, columns)), shape=(m, n))
