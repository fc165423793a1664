"""The `marginal` likelihood: Gaussian, with the process's exact second moments.

With the delays averaged out, y_t = Φ(L) x_t is a moving average:

    Φ(L) = (I − AL)(I − DL) − q(L) B L,        y_t = q(L) v_t + (I − AL) u_t.

Regressing y_t on its last H values whitens it, and the whitened sum of squares is a quadratic
form in the data's lagged Gram matrix, so the cost does not depend on the length of the series.
The gradient is written out because differentiating the large Cholesky factor is far slower.
With few variables the time goes on NumPy's calls, so all that is constant is worked out once.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from bayeslag.data.prepare.moments import Moments
from bayeslag.model.arrays import Array, cholesky, identity, namespace, solve_lower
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
    log_scale = xp.log(white.root.diagonal()[-p:]).sum() + 0.5 * p * np.log(2 * np.pi)
    value = -moments.count * log_scale - 0.5 * squares.trace()
    excess = 0.5 * (squares - moments.count * identity(p))
    return value, _pull_back(dynamics, white, pull.reshape(lags + 1, p * p), excess)


class _Patterns(NamedTuple):
    undelayed: Float[np.ndarray, "lag _term"]  # places Φ's first three terms at their lags
    delayed: Float[np.ndarray, "delay _"]  # and the fourth, after each delay
    spans: Float[np.ndarray, "_ delay"]  # sorts pairs of ages by their distance
    pairs: Float[np.ndarray, "delay delay delay"]  # gives q's autocorrelation at each distance
    distances: Float[np.ndarray, "k delay"]  # sorts k = H … −H likewise
    nearby: Float[np.ndarray, "k 3"]  # marks k = 0, 1 and −1
    newest: Float[np.ndarray, "window p"]  # the last columns of the identity


@cache
def _patterns(delays: int, lags: int, p: int) -> _Patterns:
    history = lags - filter_order(delays - 1)
    age, distance = np.arange(history, -1, -1), np.arange(delays)
    shifts = [np.arange(lags + 1)[:, None] == age + k for k in range(lags - history + 1)]
    apart, k = np.abs(distance[:, None] - distance), np.arange(history, -history - 1, -1)[:, None]
    return _Patterns(
        1.0 * np.hstack(shifts[:3]),
        1.0 * np.reshape(shifts[1 : delays + 1], (delays, -1)),
        1.0 * (np.abs(age[:, None] - age).reshape(-1, 1) == distance),
        (distance[:, None, None] == apart) * np.where(apart > 0, 0.5, 1.0),
        1.0 * (np.abs(k) == distance),
        (k == [0, 1, -1]) * [1.0, -1.0, -1.0],
        np.eye(len(age) * p, p, k=-history * p),
    )


def _whiten(dynamics: Dynamics, lags: int) -> _Whitening:
    A, B, D, q, V, R = dynamics
    xp, p = namespace(*dynamics), len(A)
    patterns = _patterns(len(q), lags, p)
    size = len(patterns.newest) // p

    autocorrelation, carried = patterns.pairs @ q @ q, A @ R
    overlap = (patterns.spans @ autocorrelation).reshape(size, size)
    # cov(y_t, y_{t-k}) side by side for k = H … −H: the Toeplitz matrix's block rows are slices.
    shares = xp.concatenate([patterns.distances @ autocorrelation[:, None], patterns.nearby], 1)
    terms = xp.concatenate([V, R + carried @ A.T, carried, carried.T], 1).reshape(p, 4, p)
    band = (shares @ terms).reshape(p, -1)
    root = cholesky(xp.concatenate([band[:, a * p : (a + size) * p] for a in range(size)][::-1]))
    weights = solve_lower(root, patterns.newest, transpose=True).reshape(size, p, p)

    factors = xp.concatenate([identity(p), -A - D, A @ D, -B]).reshape(4, p, p)
    delayed = (q @ patterns.delayed).reshape(-1, size)
    placement = xp.concatenate([patterns.undelayed, delayed], 1)
    products = (factors.mT[:, None] @ weights).reshape(4 * size, p * p)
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
    patterns = _patterns(len(q), len(pull) - 1, p)

    weights = _wide(white.weights)
    d_products = (white.placement.T @ pull).reshape(4, size, p, p).swapaxes(1, 2).reshape(4 * p, -1)
    d_sum, d_product, d_feedback = (d_products[p:] @ weights.T).reshape(3, p, p).mT
    d_weights = (_wide(white.factors) @ d_products).reshape(p, size, p).swapaxes(0, 1)
    d_q = patterns.delayed @ (pull @ white.products[-size:].T).ravel()

    # The gradient in the Toeplitz matrix is the low-rank product `left` times `weights`ᵀ.
    half = solve_lower(white.root, d_weights.reshape(-1, p))
    left = solve_lower(white.root, xp.concatenate([-half[:-p], excess]), transpose=True)
    blocks = left.reshape(size, p, p)
    left = _wide(blocks)
    d_same = left @ weights.T
    d_next = left[:, p:] @ weights[:, :-p].T + weights[:, p:] @ left[:, :-p].T
    overlapping = white.overlap @ white.weights.reshape(size, -1)
    d_V = left @ _wide(overlapping.reshape(size, p, p)).T
    d_overlap = blocks.reshape(size, -1) @ (V @ white.weights).reshape(size, -1).T

    d_R = d_same + A.T @ (d_same @ A - d_next)
    return Dynamics(
        A=d_product @ D.T - d_sum + ((d_same + d_same.T) @ A - d_next) @ R,
        B=-d_feedback,
        D=A.T @ d_product - d_sum,
        q=d_q + 2 * (d_overlap.ravel() @ patterns.spans) @ (patterns.pairs @ q),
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
