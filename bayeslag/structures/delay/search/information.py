"""The Fisher information of one row of data, by Whittle's formula, within groups of parameters.

An entry (i, j) of a matrix moves the whitened spectrum by u wᵀ + conjugate transpose, where u is
column i of its `left` and w is row j of its `right`. Between two entries the information is the
mean over frequency of Re[(wᵀu′)(w′ᵀu) + (u′ᴴu)(wᵀw̄′)]. It is never indefinite, unlike a Hessian,
and needs no differentiation.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import sparse

from bayeslag.model.assembly import slopes
from bayeslag.model.spectrum import Sensitivity, sensitivities
from bayeslag.structures.delay.layout import Layout, Vector

# Enough for a few percent on a peaked spectrum, and far better on a smooth one.
_FREQUENCIES = 24


class _Entries(NamedTuple):
    """Entries of one matrix, and the parameters of one group that they depend on."""

    rows: np.ndarray
    columns: np.ndarray
    members: np.ndarray  # positions within the group
    jacobian: sparse.csr_array  # (members, entries)


class Information:
    """Computes the information at any point. `coarse` takes a third of the frequencies."""

    def __init__(self, layout: Layout, groups: list[np.ndarray], *, coarse: bool = False) -> None:
        self.layout, self.groups = layout, groups
        self._count = (_FREQUENCIES + 2 * layout.structure.max_delay) // (3 if coarse else 1)
        group_of, position = np.empty((2, layout.size), dtype=int)
        for number, members in enumerate(groups):
            group_of[members], position[members] = number, np.arange(len(members))
        self._entries: dict[str, dict[int, _Entries]] = {}
        for name, (rows, columns, owners) in _dependence(layout):
            self._entries[name] = {}
            for number in np.unique(group_of[owners]):
                mine = group_of[owners] == number
                cells, cell = np.unique([rows[mine], columns[mine]], axis=1, return_inverse=True)
                members, member = np.unique(position[owners[mine]], return_inverse=True)
                jacobian = sparse.csr_array((np.ones(mine.sum()), (member, cell.ravel())))
                self._entries[name][number] = _Entries(cells[0], cells[1], members, jacobian)

    def __call__(self, vector: Vector) -> list[Float[np.ndarray, "_member _member"]]:
        layout = self.layout
        sums = layout.sums(vector)
        table, weights = sensitivities(layout.dynamics(vector), sums, self._count)
        slope = slopes(layout.structure, sums)
        for name in list(table):
            left, right = table[name]
            table[name] = Sensitivity(left * np.sqrt(weights)[:, None, None], right)
            table[f"all {name}"] = Sensitivity(
                table[name].left.sum(axis=2, keepdims=True), right.sum(axis=1, keepdims=True)
            )
        result = [np.zeros((len(members),) * 2) for members in self.groups]
        for one, two in combinations_with_replacement(self._entries, 2):
            shared = self._entries[one].keys() & self._entries[two].keys()
            products = _products(table[one], table[two]) if shared else ()
            for number in shared:
                first, second = self._entries[one][number], self._entries[two][number]
                between = _between(products, first, second)
                if one in slope:
                    between *= slope[one][first.rows, first.columns][:, None]
                if two in slope:
                    between *= slope[two][second.rows, second.columns]
                part = (second.jacobian @ (first.jacobian @ between).T).T
                result[number][np.ix_(first.members, second.members)] += part
                if one != two:
                    result[number][np.ix_(second.members, first.members)] += part.T
        return result


def _dependence(layout: Layout) -> Iterator[tuple[str, np.ndarray]]:
    """For each matrix, the (row, column, parameter) triples in which it depends on the vector."""
    triples: dict[str, list[np.ndarray]] = {}
    for block in layout.structure.blocks:
        start = layout.slices[block.name].start
        if not block.takes.any():  # one parameter in every entry acts as a single rank-one entry
            triples[f"all {block.matrix}"] = [np.array([[0], [0], [start]])]
            continue
        rows, columns = np.nonzero(block.takes >= 0)
        found = np.array([rows, columns, start + block.takes[rows, columns]])
        triples.setdefault(block.matrix, []).append(found)
    own = np.arange(layout.structure.variables)
    for k, position in enumerate(range(layout.delays.start, layout.size), start=1):
        triples[f"delay {k}"] = [np.array([own, own, np.full_like(own, position)])]
    return ((name, np.concatenate(found, axis=1)) for name, found in triples.items())


def _products(one: Sensitivity, two: Sensitivity) -> tuple[np.ndarray, ...]:
    """The four inner products, each indexed (one's, two's, frequency).

    Frequency holds real and imaginary parts, so a real dot product is Re of the complex one.
    """
    four = (
        one.right @ two.left,
        (two.right @ one.left).mT.conj(),
        one.left.mT @ two.left.conj(),
        one.right.conj() @ two.right.mT,
    )
    return tuple(np.ascontiguousarray(part.transpose(1, 2, 0)).view(float) for part in four)


def _between(products: tuple[np.ndarray, ...], first: _Entries, second: _Entries) -> np.ndarray:
    wu, uw, uu, ww = products
    i, j, k, m = first.rows[:, None], first.columns[:, None], second.rows, second.columns
    if 30 * len(i) * len(k) < uu[..., 0].size * ww[..., 0].size:
        return np.vecdot(wu[j, k], uw[i, m]) + np.vecdot(uu[i, k], ww[j, m])
    # With most entries wanted, two matrix products over frequency beat picking them out.
    return np.tensordot(wu, uw, (2, 2))[j, k, i, m] + np.tensordot(uu, ww, (2, 2))[i, k, j, m]
