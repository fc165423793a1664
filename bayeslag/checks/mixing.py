"""Rank-normalised split R-hat and bulk effective sample size (Vehtari et al. 2021).

The figures are ArviZ's. It takes longer to import than a small fit takes to run, and it goes
through the parameters one by one, so they are computed here for all parameters at once.
"""

import numpy as np
from jaxtyping import Float
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

_BLOCK = 200_000  # draws × parameters


def rhat_and_ess(
    draws: Float[np.ndarray, "chain draw k"],
) -> tuple[Float[np.ndarray, "k"], Float[np.ndarray, "k"]]:
    """R-hat is NaN where the chains are stuck or too short."""
    if len(draws) == 1:  # R-hat needs two chains; a lone chain's halves still show drift
        half = draws.shape[1] // 2
        draws = draws[0, : 2 * half].reshape(2, half, draws.shape[2])
    chains, length, count = draws.shape
    rhat, ess = np.full((2, count), np.nan)
    if length < 4:
        return rhat, ess
    step, half = _BLOCK // (chains * length) + 1, length // 2
    for part in (slice(start, start + step) for start in range(0, count, step)):
        x = draws[..., part].transpose(2, 0, 1)
        halves = np.concatenate([x[..., :half], x[..., -half:]], axis=1)
        folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
        scores, usable = _normal_scores(halves), np.isfinite(x).all(axis=(1, 2))
        with np.errstate(all="ignore"):
            both = np.fmax(_rhat(scores), _rhat(_normal_scores(folded)))
            rhat[part] = np.where(usable & np.ptp(x, axis=2).any(axis=1), both, np.nan)
            ess[part] = np.where(usable, _ess(scores), np.nan)
    return rhat, ess


def _normal_scores(x: Float[np.ndarray, "k chain draw"]) -> Float[np.ndarray, "k chain draw"]:
    """Ties share their mean rank."""
    flat = x.reshape(len(x), -1)
    size, order = flat.shape[1], flat.argsort(axis=1)
    ordered, place = np.take_along_axis(flat, order, axis=1), np.arange(size)
    new = np.ones((len(x), size + 1), dtype=bool)
    new[:, 1:-1] = ordered[:, 1:] != ordered[:, :-1]
    first = np.maximum.accumulate(place * new[:, :-1], axis=1)
    after = np.maximum.accumulate(place * new[:, :0:-1], axis=1)[:, ::-1]
    by_twice_rank = ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, by_twice_rank[first + size - 1 - after], axis=1)
    return scores.reshape(x.shape)


def _rhat(x: Float[np.ndarray, "k chain draw"]) -> Float[np.ndarray, "k"]:
    within, between = x.var(axis=2, ddof=1).mean(axis=1), x.mean(axis=2).var(axis=1, ddof=1)
    return np.sqrt(between / within + 1 - 1 / x.shape[2])


def _ess(x: Float[np.ndarray, "k chain draw"]) -> Float[np.ndarray, "k"]:
    """Autocorrelations are summed in pairs, which Geyer showed to be positive and falling."""
    (count, chains, n), means = x.shape, x.mean(axis=2, keepdims=True)
    padded = next_fast_len(2 * n, real=True)
    power = (np.abs(rfft(x - means, padded)) ** 2).mean(axis=1)
    covariance = irfft(power, padded)[:, :n] / n
    variance = covariance[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (covariance[:, :1] * n / (n - 1) - covariance) / variance
    rho[:, 0], most = 1, max((n - 1) // 2, 1)
    pairs = rho[:, : 2 * most].reshape(count, most, 2).sum(axis=2)
    summed = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    each, stop = np.arange(count), summed.sum(axis=1)
    last = np.where(pairs[each, stop] >= 0, rho[each, 2 * stop], rho[each, 2 * stop].clip(0))
    time = 2 * (np.minimum.accumulate(pairs[:, :-1], axis=1) * summed).sum(axis=1) + last - 1
    size = chains * n
    return np.where(np.ptp(x, axis=(1, 2)) > 0, size / time.clip(1 / np.log10(size)), size)
