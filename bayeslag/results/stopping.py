"""When NUTS has run long enough, if the user set no number of draws."""

import numpy as np

from bayeslag.results.diagnostics import _rhat_and_ess

# Stricter than the limits of the verdict, so that a run which stops by itself is well inside them.
_RHAT = 1.02
_ESS = 200


def edges_settled(draws: np.ndarray) -> bool:
    """Judge draws of shape (chain, draw, edge)."""
    rhat, ess = _rhat_and_ess(draws)
    return bool(rhat.max() <= _RHAT and ess.min() >= _ESS)
