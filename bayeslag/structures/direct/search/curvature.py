"""The likelihood's slope and Fisher information at a point, for parameters in use or not.

Whitened, each parameter moves the gap between the errors' periodogram and their spectrum by
u w* + w u*. Between two parameters the information is then the sum over bands of
Re[(u*u′)(w′*w) + (w*u′)(w′*u)]. Few distinct vectors serve all parameters, so their inner products
are tabulated once. Unlike a Hessian, the result is never indefinite.
"""

import numpy as np
from jaxtyping import Bool, Float, Int

from bayeslag.model.direct.bands import Bands
from bayeslag.model.direct.errors import adjoint, error_map, sources
from bayeslag.model.direct.layout import Layout

Vector = Float[np.ndarray, "size"]
Flags = Bool[np.ndarray, "size"]

_LEAST_POWER = 0.3  # a narrow band's whitened periodogram is singular; it is inverted down to this
_BATCH = 16  # parameters at a time, so that their tables stay in the processor's cache


class Curvature:
    def __init__(self, layout: Layout, bands: Bands, vector: Vector) -> None:
        self.layout, self.vector, values = layout, vector, layout.values(vector)
        errors, (p, m) = error_map(values), values["weights"].shape
        found = sources(values, layout.terms, bands.z)
        whiten = np.linalg.inv(np.linalg.cholesky(sum(spectrum for spectrum, _ in found)))
        left, right = (whiten @ table for table in self._tables(found, len(bands.z)))
        with_terms = whiten @ (errors @ bands.power)
        power, rows = with_terms @ errors.T @ adjoint(whiten), bands.rows[:, None, None]

        weighed = rows * adjoint(left)
        slope = (weighed @ (power - np.eye(p)) @ right).real.sum(axis=0)
        slope[:p, :m] += (weighed[:, :p] @ with_terms).real.sum(axis=0)
        slope[:p, :p] -= rows.sum() * np.linalg.inv(errors[:, :p]).T
        self.slope = slope[self._left, self._right]

        # The part of a term that goes with the errors acts as a change of their spectrum would.
        sizes, axes = np.linalg.eigh(power)
        shared = (axes / np.sqrt(sizes.clip(_LEAST_POWER))[:, None]) @ adjoint(axes) @ with_terms
        right[..., :m] += shared
        ww, wu = adjoint(right) @ right, adjoint(right) @ left
        ww[:, :m, :m] += bands.power - adjoint(shared) @ shared
        self._uu, self._ww = _by_band(weighed @ left), _by_band(ww)
        self._wu, self._uw = _by_band(rows * wu), _by_band(adjoint(wu))

    def _tables(self, found: list, bands: int) -> tuple[np.ndarray, np.ndarray]:
        """Every u and every w side by side. Notes which of them each parameter has."""
        layout, p = self.layout, self.layout.p
        directions = {name: d for _, derivatives in found for name, d in derivatives().items()}
        directions.setdefault("weights", (None, np.zeros((bands, *layout.blocks["weights"].shape))))
        lefts, rights, places = [np.tile(np.eye(p), (bands, 1, 1))], list[np.ndarray](), []
        for name, block in layout.blocks.items():
            (left, right), k = directions[name], np.arange(np.prod(block.shape))
            u, w = (k, k) if len(block.shape) == 1 else np.divmod(k, right.shape[2])
            u_start, w_start = (sum(table.shape[2] for table in side) for side in (lefts, rights))
            places.append([u + u_start * (left is not None), w + w_start])
            lefts += [] if left is None else [left]
            rights.append(right)
        self._left, self._right = np.concatenate(places, axis=1)
        return np.concatenate(lefts, axis=2), np.concatenate(rights, axis=2)

    def among(self, chosen: Int[np.ndarray, "k"]) -> Float[np.ndarray, "k k"]:
        """The information between these parameters. Only its upper half is worked out."""
        u, w = self._left[chosen], self._right[chosen]
        (us, u_place), (ws, w_place) = (np.unique(side, return_inverse=True) for side in (u, w))
        uu, ww, wu, uw = self._uu, self._ww, self._wu, self._uw
        # With many bands, a matrix product over all pairs of vectors beats picking pairs out.
        whole = uu.shape[2] > 2 and len(us) * len(ws) < 40 * len(chosen)
        if whole:
            uu, wu, ww, uw = uu[:, us], wu[:, us], ww[:, ws], uw[:, ws]
        order = np.argsort(u, kind="stable")
        u, w, u_place, w_place = u[order], w[order], u_place[order], w_place[order]
        upper = np.zeros((len(chosen),) * 2)
        for start in range(0, len(chosen), _BATCH):
            part, rest = slice(start, start + _BATCH), slice(start, None)
            a, b, first = u[part], w[part], u_place[start]
            if whole:
                grid = uu[a, first:] @ ww[b].mT
                grid += wu[b, first:] @ uw[a].mT
                places = (u_place[rest] - first) * len(ws) + w_place[rest]
                upper[part, rest] = grid.reshape(len(a), -1)[:, places]
            else:
                a, b, c, d = a[:, None], b[:, None], u[rest], w[rest]
                upper[part, rest] = np.vecdot(uu[a, c], ww[b, d]) + np.vecdot(wu[b, c], uw[a, d])
        back = np.argsort(order)
        return (np.triu(upper) + np.triu(upper, 1).T)[back][:, back]

    def one_by_one(self, on: Flags) -> tuple[Vector, Vector]:
        """What the data say of each parameter, as the exp(shift β − precision β² / 2) that is left
        when the others in use in its own equation make room. Returns precision and shift."""
        layout, vector, uu, ww = self.layout, self.vector, self._uu, self._ww
        alone = np.einsum("aaf->af", uu) @ np.einsum("bbf->bf", ww).T
        alone += np.einsum("baf,abf->ab", self._wu, self._uw)
        precision, shift = alone[self._left, self._right], self.slope.copy()
        for effect in range(layout.p):
            mine = np.flatnonzero(self._left == effect)
            used, w = mine[on[mine]], self._right[mine]
            rows, prior = w[on[mine]], layout.sd[used] ** -2
            H = (ww[rows] @ uu[effect, effect] + self._wu[rows, effect] @ self._uw[effect].T)[:, w]
            covariance = np.linalg.inv(H[:, on[mine]] + np.diag(prior))
            pull = self.slope[used] - prior * (vector - layout.mean)[used]
            follow = covariance @ H
            precision[mine] -= (H * follow).sum(axis=0)
            shift[mine] -= pull @ follow
            precision[used] = 1 / np.diag(covariance) - prior
            shift[used] = (vector[used] + covariance @ pull) / np.diag(covariance)
        return precision.clip(1e-9), shift


def _by_band(table: np.ndarray) -> np.ndarray:
    """With the bands last, real and imaginary parts in turn: a real dot product is then Re(a b̄)."""
    return np.ascontiguousarray(table.transpose(1, 2, 0)).view(float)
