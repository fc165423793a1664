"""Whether a model's one-step prediction errors are uncorrelated through time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from bayeslag.model.filtering import initial_state, run_filter, stack_systems
from bayeslag.model.statespace import StateSpace

_PIECE = 250  # rows; pieces are filtered side by side, each from the stationary state
_MAX_ROWS = 40_000
_OPERATIONS = 4e9  # about what filtering may cost, in multiplications
_MIN_PAIRS = 5


class Whiteness(NamedTuple):
    p_value: np.ndarray  # for each variable
    largest: np.ndarray  # the largest |correlation| of its error with any earlier error


def prediction_errors(form: StateSpace, series: Sequence[np.ndarray]) -> np.ndarray:
    """Standardised errors (row, piece, variable), 0 at gaps. Of large data, an even sample."""
    (system,) = stack_systems([form])
    p, n = system.variables, system.initial.shape[1]
    pieces = [x[start : start + _PIECE] for x in series for start in range(0, len(x), _PIECE)]
    pieces = [piece for piece in pieces if not np.isnan(piece).all()]
    gappy = any(np.isnan(piece).any() for piece in pieces)
    steps = max(map(len, pieces))
    # With gaps every piece needs covariances of its own, which cost n times as much as a mean.
    rows = min(_MAX_ROWS, _OPERATIONS / (5 * p * n * (n if gappy else 1)))
    most = max(int(rows / steps), 1)
    pieces = [pieces[k] for k in np.unique(np.linspace(0, len(pieces) - 1, most).astype(int))]

    values = np.zeros((steps, len(pieces), p))
    real = np.zeros((steps, len(pieces), 1), dtype=bool)
    for k, piece in enumerate(pieces):
        values[: len(piece), k], real[: len(piece), k] = piece, True
    batch = values[..., None] if gappy else values.mT[:, None]
    errors = np.array(
        [
            step.error / np.sqrt(np.einsum("bii->bi", step.before.covariance)[:, :p, None])
            for step in run_filter(system, batch, initial_state(system, batch))
        ]
    )
    return real * (errors[..., 0] if gappy else errors[:, 0].mT)


def whiteness(errors: np.ndarray, lags: int, pull: float = 0.0) -> Whiteness:
    """Portmanteau tests of each variable's error against its own past and against everyone's.

    Every lagged product is divided by its own sample standard error. Random delays make the
    errors heavy-tailed and their variance predictable, which the usual 1/√n would take for misfit.
    A variable's correlation with its own past is forgiven down to -`pull`.
    """
    p = errors.shape[2]
    flat = errors.reshape(-1, p)
    variances, axes = np.linalg.eigh(flat.T @ flat / len(flat))
    kept = variances > 1e-8 * variances[-1]
    unmixed = errors @ (axes[:, kept] / np.sqrt(variances[kept])) @ axes[:, kept].T
    # Shifting by whole rows of the flattened array keeps every pair inside its piece.
    past = np.hstack([flat, unmixed.reshape(-1, p)])
    squares, seen = past**2, (flat != 0).astype(float)
    rms = np.sqrt(squares.sum(axis=0) / np.maximum((past != 0).sum(axis=0), 1))

    statistic, freedom, largest = np.zeros((2, p)), np.zeros((2, p)), np.zeros(p)
    for shift in errors.shape[1] * np.arange(1, min(lags, len(errors) - 1) + 1):
        products = flat[shift:].T @ past[:-shift]
        variance = squares[shift:, :p].T @ squares[:-shift]
        pairs = (seen[shift:] * seen[:-shift]).sum(axis=0)[:, None]
        scale = pairs * rms[:p, None] * rms
        products += np.clip(-products, 0, pull * scale) * np.tile(np.eye(p), 2)
        usable = (pairs >= _MIN_PAIRS) & (variance > 0)
        z2 = np.divide(products**2, variance, out=np.zeros_like(variance), where=usable)
        statistic += np.diag(z2), z2[:, p:].sum(axis=1)
        freedom += np.diag(usable), usable[:, p:].sum(axis=1)
        correlation = np.divide(products, scale, out=np.zeros_like(variance), where=usable)
        largest = np.maximum(largest, np.abs(correlation[:, :p]).max(axis=1))
    p_values = chdtrc(np.maximum(freedom, 1), statistic)
    return Whiteness(np.minimum(2 * p_values.min(axis=0), 1), largest)
