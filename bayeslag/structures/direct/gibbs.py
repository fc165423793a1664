"""The direct structure's sampler. Every conditional is Gaussian, Wishart or on a lattice."""

from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.special import multigammaln

from bayeslag.data.prepare.moments import Moments, lagged_moments
from bayeslag.model.arrays import cholesky, correlation, solve_lower
from bayeslag.sampling.runs import Arrays, Plan
from bayeslag.structures.delay.gaps import Gaps
from bayeslag.structures.direct.design import Design, Products
from bayeslag.structures.direct.lattice import Lattice, draw_factor_scales
from bayeslag.structures.direct.pilot import MANY_VARIABLES, ridge

_REQUIRED_SCALE = 1.0
_SWEEPS = 3  # between two recorded draws
_GROUP_TERMS = 160  # about as many are drawn together
_MOST_WORK = 30_000  # draws of one chain × variables


class Gibbs:
    """A `runs.Sampler`. With `gaps`, the moments are those of a first completion.

    The coefficients are drawn under a noise covariance that is held closer to diagonal than the
    data ask for: at face value, strong correlation magnifies slight misfit into edges. The noise
    that is recorded, and that predicts, is drawn without that restraint.
    """

    def __init__(
        self, design: Design, moments: Moments, required: np.ndarray, gaps: Gaps | None = None
    ) -> None:
        self.design, self.required, self.gaps = design, required, gaps
        self.products, p = design.products(moments), design.variables
        many = p >= MANY_VARIABLES
        self.lattice = Lattice(moments.count, by_cause=many)
        self.first = ridge(design, self.products)
        self.prior_rows = _prior_rows(self.products.scatter(self.first[0]), moments.count)
        self.restraint = max(self.prior_rows, (0.4 if many else 0.02) * moments.count)
        self.order = _neighbours_together(self.first[1])
        most = int(np.clip(_MOST_WORK / p, 300, 3000))
        self.plan = Plan(50, min(500, most // 2), most)

    def start(self, rng: np.random.Generator) -> Arrays:
        place = self.lattice.first_place + rng.integers(-2, 3)
        return {"coefficients": self.first[0], "noise": self.first[1], "place": np.array(place)}

    def tune(self, states: Arrays, window: Arrays, number: int) -> Arrays:
        return {}

    def iterate(
        self, state: Arrays, warming: bool, rng: np.random.Generator
    ) -> Iterator[tuple[Arrays, Arrays]]:
        design, place = self.design, int(state["place"])
        coefficients, noise = state["coefficients"].copy(), state["noise"]
        regression = _Regression(design, self.products)
        while True:
            if self.gaps:
                window = design.lagged(coefficients, noise).whitener(design.own_lags)
                completed = lagged_moments(self.gaps.draw_whitened(window, rng), design.own_lags)
                regression = _Regression(design, design.products(completed))
            for _ in range(_SWEEPS):
                scatter = regression.products.scatter(coefficients)
                precision = np.linalg.inv(self._draw_noise(scatter, self.restraint, rng))
                scales, place = self._draw_edges(regression, coefficients, precision, place, rng)
                self._draw_equations(regression.products, coefficients, precision, scales, rng)
            noise = self._draw_noise(
                regression.products.scatter(coefficients), self.prior_rows, rng
            )
            drawn = {} if warming else design.parts(coefficients) | {"noise": noise}
            record = {f"draws/{name}": value.astype(np.float32) for name, value in drawn.items()}
            record |= {"scales/edges": np.array(self.lattice.overall(place))}
            record |= {"stats/n_steps": np.array(_SWEEPS)}
            yield {"coefficients": coefficients, "noise": noise, "place": np.array(place)}, record

    def _draw_edges(
        self,
        regression: "_Regression",
        coefficients: np.ndarray,
        precision: np.ndarray,
        place: int,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, int]:
        """Each cause's scales with their coefficients integrated out, then those coefficients.

        Correlated noise ties the equations together. An auxiliary Gaussian that tops their
        precision up to a diagonal one unties them, so that all are drawn at once.
        """
        design, lattice, p = self.design, self.lattice, self.design.variables
        (xx, xy, _, _), edge_terms = regression.products, slice(0, design.cross_lags * p)
        scaled, unit = correlation(precision)
        values, vectors = np.linalg.eigh(scaled)
        h, top_up = values[-1] * unit**2, (vectors * np.sqrt(values[-1] - values)).T * unit
        slope = (xy[edge_terms] - xx[edge_terms] @ coefficients) @ precision
        slope += regression.root @ rng.normal(size=slope.shape) @ top_up

        scales, shifts = np.zeros((p, p)), np.zeros(p, dtype=int)
        counts = np.zeros((p, len(lattice.scales)))
        variances = np.square(np.outer(design.spread, lattice.scales))
        for cause in range(p):
            terms, free = slice(cause, edge_terms.stop, p), design.allowed[:, cause]
            axes, sizes = regression.axes[cause], regression.sizes[cause]
            old = coefficients[terms].copy()
            pull = axes.T @ (slope[terms] + xx[terms, terms] @ old * h)
            sharpness = np.outer(sizes, h)
            shrunk = free & ~self.required[:, cause]
            signal = 1 + sharpness[:, shrunk, None] * variances[shrunk]
            fit = (pull[:, shrunk, None] ** 2 * variances[shrunk] / signal - np.log(signal)).sum(0)
            shifts[cause], levels = lattice.draw_cause(fit / 2, place, rng)
            counts[cause] = np.bincount(levels, minlength=len(lattice.scales))
            scale = np.full(p, _REQUIRED_SCALE)
            scale[shrunk] = lattice.scales[levels]
            variance = 1 / (sharpness + (scale * design.spread) ** -2)
            new = axes @ (variance * pull + np.sqrt(variance) * rng.normal(size=pull.shape))
            coefficients[terms] = np.where(free, new, old)
            slope -= xx[edge_terms, terms] @ ((coefficients[terms] - old) * h)
            scales[:, cause] = scale
        return scales, lattice.draw_place(counts, shifts, rng)

    def _draw_equations(
        self,
        products: Products,
        coefficients: np.ndarray,
        precision: np.ndarray,
        scales: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        """A few equations' terms at a time, but for edges so faint that they affect no other."""
        prior = self.design.prior_scale(scales * (scales > 2 * self.lattice.scales[0]))
        common = slice(self.design.own_lags * self.design.variables, None)
        loaded = prior[common].any(axis=0)
        ratios = coefficients[common, loaded] / prior[common, loaded]
        prior[common] *= draw_factor_scales(ratios, rng)[:, None]
        xx, left = products.xx, products.xy - products.xx @ coefficients
        running = np.count_nonzero(prior, axis=0)[self.order].cumsum() + rng.integers(_GROUP_TERMS)
        for group in np.split(self.order, np.flatnonzero(np.diff(running // _GROUP_TERMS)) + 1):
            terms, places = np.nonzero(prior[:, group])
            effects, rows = group[places], xx[terms]
            curvature = rows[:, terms] * precision[effects][:, effects]
            shrink = prior[terms, effects] ** -2
            curvature.flat[:: len(terms) + 1] += shrink
            root, slope = cholesky(curvature), (left[terms] * precision[effects]).sum(axis=1)
            white = solve_lower(root, slope - shrink * coefficients[terms, effects])
            step = solve_lower(root, white + rng.normal(size=len(terms)), transpose=True)
            coefficients[terms, effects] += step
            left[:, group] -= rows.T @ (step[:, None] * (effects[:, None] == group))

    def _draw_noise(
        self, scatter: np.ndarray, worth: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Inverse Wishart, by Bartlett's decomposition, under a prior worth that many rows."""
        p = self.design.variables
        scatter = scatter + np.diag(worth * self.design.spread**2)
        lower = np.tril(rng.normal(size=(p, p)), -1)
        freedom = worth + p + 1 + self.products.rows
        lower += np.diag(np.sqrt(rng.chisquare(freedom - np.arange(p))))
        half = solve_lower(lower, cholesky(scatter).T)
        return half.T @ half


class _Regression:
    """Products, and what `_draw_edges` needs of them over and over."""

    def __init__(self, design: Design, products: Products) -> None:
        self.products, p, lags = products, design.variables, design.cross_lags
        block = products.xx[: lags * p, : lags * p]
        self.root = cholesky(block + np.diag(1e-12 * np.diag(block) + 1e-12))
        by_cause = np.einsum("ajbj->jab", block.reshape(lags, p, lags, p))
        sizes, vectors = np.linalg.eigh(by_cause * np.outer(design.decay, design.decay))
        self.sizes, self.axes = sizes.clip(0), design.decay[:, None] * vectors


def _neighbours_together(noise: np.ndarray) -> np.ndarray:
    """An order of the variables in which those with correlated noise are close."""
    apart = 1 - np.abs(correlation(noise)[0])
    return leaves_list(linkage(apart[np.triu_indices(len(noise), 1)], "average"))


def _prior_rows(scatter: np.ndarray, rows: float) -> float:
    """How many rows of uncorrelated noise the prior is worth, by the marginal likelihood."""
    p = len(scatter)
    values = rows * np.linalg.eigvalsh(correlation(scatter)[0])
    worth = np.geomspace(1, 3 * rows, 40)
    freedom = worth + p + 1
    evidence = multigammaln((freedom + rows) / 2, p) - multigammaln(freedom / 2, p)
    evidence += freedom / 2 * p * np.log(worth)
    evidence -= (freedom + rows) / 2 * np.log(worth[:, None] + values).sum(axis=1)
    return worth[evidence.argmax()]
