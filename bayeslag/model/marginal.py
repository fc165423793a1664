"""The `marginal` likelihood: Gaussian, with the process's exact second moments.

With the delays averaged out, y_t = Φ(L) x_t is a moving average:

    Φ(L) = (I − AL)(I − DL) − q(L) B L,        y_t = q(L) v_t + (I − AL) u_t.

Regressing y_t on its last H values whitens it, and the whitened sum of squares is a quadratic
form in the data's lagged Gram matrix, so the cost does not depend on the length of the series.
The gradient is written out because differentiating the large Cholesky factor is far slower.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from bayeslag.data.prepare.moments import Moments
from bayeslag.model.arrays import Array, cholesky, namespace, solve_lower
from bayeslag.model.dynamics import Dynamics


class _Whitening(NamedTuple):
    root: Float[Array, "window window"]  # Cholesky factor of cov(y_{t-H}, …, y_t)
    weights: Float[Array, "age p p"]  # the innovation is Σ_a weights[a]ᵀ y_{t-H+a}
    overlap: Float[Array, "age age"]  # V's share in each block of that covariance
    factors: Float[Array, "4 p p"]  # Φ's matrices, which `placement` puts at their lags
    placement: Float[Array, "lag term"]
    products: Float[Array, "term p*p"]  # factors[t]ᵀ weights[a]
    window_weights: Float[Array, "lag*p p"]  # the innovation from (x_t, x_{t-1}, …)


def filter_order(max_delay: int) -> int:
    """The degree of Φ. A window of `lags` leaves H = lags − this for the regression."""
    return max(max_delay + 1, 2)


def whitener(dynamics: Dynamics, lags: int) -> Float[Array, "({lags}+1)*p p"]:
    """The matrix whose transpose maps (x_t, …, x_{t-lags}) to a unit-variance innovation."""
    return _whiten(dynamics, lags).window_weights


def truncation_loss(dynamics: Dynamics, lags: int) -> Float[np.ndarray, "history"]:
    """For H = 0, 1, …: the log likelihood a row that is lost against the H that `lags` allows."""
    log_scales = np.log(np.diag(_whiten(dynamics, lags).root)).reshape(-1, len(dynamics.R)).sum(1)
    return log_scales - log_scales[-1]


def value_and_gradient(dynamics: Dynamics, moments: Moments) -> tuple[Array, Dynamics]:
    """The log density of each window's newest row given its older ones, summed over windows."""
    xp = namespace(*dynamics, moments.gram)
    p = len(dynamics.R)
    lags = len(moments.gram) // p - 1
    white = _whiten(dynamics, lags)
    pull = moments.gram @ -white.window_weights
    squares = -white.window_weights.T @ pull
    log_scale = xp.log(xp.diag(white.root[-p:, -p:])).sum() + 0.5 * p * np.log(2 * np.pi)
    value = -moments.count * log_scale - 0.5 * xp.trace(squares)
    excess = 0.5 * (squares - moments.count * np.eye(p))
    return value, _pull_back(dynamics, white, pull.reshape(lags + 1, p * p), excess)


@cache
def _patterns(delays: int, lags: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Constant arrays that place polynomial coefficients at their lags, that sort pairs of ages by
    their distance, and that give q's autocorrelation at each distance."""
    history = lags - filter_order(delays - 1)
    age = np.arange(history, -1, -1)
    shifts = np.array([np.arange(lags + 1)[:, None] == age + k for k in range(lags - history + 1)])
    distance = np.arange(delays)
    spans = np.abs(age[:, None] - age)[..., None] == distance
    apart = np.abs(distance[:, None] - distance)
    pairs = (distance[:, None, None] == apart) * np.where(apart > 0, 0.5, 1.0)
    return shifts.astype(float), spans.astype(float), pairs


def _whiten(dynamics: Dynamics, lags: int) -> _Whitening:
    A, B, D, q, V, R = dynamics
    xp = namespace(*dynamics)
    p = len(A)
    shifts, spans, pairs = _patterns(len(q), lags)
    size = len(spans)

    overlap = spans @ (pairs @ q @ q)
    carried = A @ R
    # cov(y_t, y_{t-k}) side by side for k = H … −H: the Toeplitz matrix's block rows are slices.
    k = np.arange(size - 1, -size, -1)[:, None]
    band = (
        xp.concatenate([overlap[0, :0:-1], overlap[0]])[:, None] * V[:, None]
        + (k == 0) * (R + carried @ A.T)[:, None]
        - (k == 1) * carried[:, None]
        - (k == -1) * carried.T[:, None]
    ).reshape(p, -1)
    root = cholesky(xp.concatenate([band[:, a * p : (a + size) * p] for a in range(size)][::-1]))
    newest = xp.eye(size * p, p, k=p - size * p)
    weights = solve_lower(root, newest, transpose=True).reshape(size, p, p)

    factors = xp.stack([xp.eye(p), -A - D, A @ D, -B])
    delayed = xp.tensordot(q, shifts[1 : len(q) + 1], 1)
    placement = xp.concatenate([*shifts[:3], delayed], axis=1)
    products = xp.tensordot(factors, weights, (1, 1)).swapaxes(1, 2).reshape(4 * size, p * p)
    window_weights = (placement @ products).reshape(-1, p)
    return _Whitening(root, weights, overlap, factors, placement, products, window_weights)


def _pull_back(
    dynamics: Dynamics,
    white: _Whitening,
    pull: Float[Array, "lag p*p"],
    excess: Float[Array, "p p"],
) -> Dynamics:
    """The gradient, from that in the window weights and that in the innovation's covariance."""
    A, _, D, q, V, R = dynamics
    xp = namespace(*dynamics, pull)
    size, p = white.weights.shape[:2]
    shifts, spans, pairs = _patterns(len(q), len(pull) - 1)

    weights = _wide(white.weights)
    d_products = (white.placement.T @ pull).reshape(4, size, p, p).swapaxes(1, 2).reshape(4 * p, -1)
    _, d_sum, d_product, d_feedback = (d_products @ weights.T).reshape(4, p, p).mT
    d_weights = (_wide(white.factors) @ d_products).reshape(p, size, p).swapaxes(0, 1)
    d_q = xp.tensordot(shifts[1 : len(q) + 1], pull @ white.products[-size:].T, 2)

    # The gradient in the Toeplitz matrix is the low-rank product `left` times `weights`ᵀ.
    half = solve_lower(white.root, d_weights.reshape(-1, p))
    left = solve_lower(white.root, xp.concatenate([-half[:-p], excess]), transpose=True)
    blocks = left.reshape(size, p, p)
    left = _wide(blocks)
    d_same = left @ weights.T
    d_next = left[:, p:] @ weights[:, :-p].T + weights[:, p:] @ left[:, :-p].T
    d_V = left @ _wide(xp.tensordot(white.overlap, white.weights, 1)).T
    d_overlap = xp.tensordot(blocks, (V @ weights).reshape(p, size, p), ((1, 2), (0, 2)))

    d_R = d_same + A.T @ (d_same @ A - d_next)
    return Dynamics(
        A=d_product @ D.T - d_sum + (d_same + d_same.T) @ A @ R - d_next @ R,
        B=-d_feedback,
        D=A.T @ d_product - d_sum,
        q=d_q + 2 * xp.tensordot(d_overlap, spans, 2) @ (pairs @ q),
        V=0.5 * (d_V + d_V.T),
        R=0.5 * (d_R + d_R.T),
    )


def _wide(blocks: Float[Array, "n p p"]) -> Float[Array, "p n*p"]:
    return blocks.swapaxes(0, 1).reshape(blocks.shape[1], -1)


class Marginal(NamedTuple):
    """Data as the marginal likelihood sees them."""

    moments: Moments

    @property
    def rows(self) -> float:
        return self.moments.count

    def value_and_gradient(self, dynamics: Dynamics) -> tuple[Array, Dynamics]:
        return value_and_gradient(dynamics, self.moments)

    def log_likelihood(self, dynamics: Dynamics) -> Array:
        from bayeslag.model.differentiation import value

        return value(value_and_gradient, dynamics, self.moments)
