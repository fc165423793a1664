"""Other libraries' graph estimates, each as an (effect, cause) matrix of signed scores.

Each takes a list of standardised (steps, variables) arrays and a number of lags. PCMCI and
VARLiNGAM are optional: without its library, one prints a note and returns None. Each imports only
its own library, so that its time includes no other's.

    pip install tigramite
    pip install --no-deps lingam graphviz pygam psy semopy autograd
    pip install statsmodels progressbar2 numdifftools

lingam pins an older SciPy than bayeslag needs, hence --no-deps.
"""

import warnings
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

_MISSING = 1e30  # tigramite takes a flag for a gap, not NaN


@cache
def available(module: str) -> bool:
    try:
        import_module(module)
    except ImportError as error:
        print(f"Skipping {module.partition('.')[0]}: {error}. See benchmarks/peers.py.")
        return False
    return True


def lasso(series: list[np.ndarray], lags: int) -> np.ndarray:
    """scikit-learn's LassoCV for each effect, with the replicates' complete rows pooled."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LassoCV

    p = series[0].shape[1]
    rows = np.vstack(
        [
            np.hstack([x[lags - k : len(x) - k] for k in range(lags + 1)])
            for x in series
            if len(x) > lags
        ]
    )
    targets, past = np.hsplit(rows[~np.isnan(rows).any(axis=1)], [p])
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        weights = np.array([LassoCV().fit(past, target).coef_ for target in targets.T])
    return _over_lags(weights.reshape(p, lags, p).swapaxes(0, 1))


def pcmci(series: list[np.ndarray], lags: int) -> np.ndarray | None:
    """tigramite's PCMCI with ParCorr: each pair's largest partial correlation over the lags."""
    if not available("tigramite.pcmci"):
        return None
    result = tigramite(series).run_pcmci(tau_min=1, tau_max=lags, pc_alpha=0.05)
    values = result["val_matrix"][:, :, 1:].T  # (lag, effect, cause)
    return np.take_along_axis(values, np.abs(values).argmax(axis=0)[None], axis=0)[0]


def tigramite(series: list[np.ndarray]) -> Any:
    """The object that runs both PCMCI and PCMCI+."""
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    replicates = {k: np.nan_to_num(x, nan=_MISSING) for k, x in enumerate(series)}
    flag = _MISSING if any(np.isnan(x).any() for x in series) else None
    mode = "multiple" if len(series) > 1 else "single"
    frame = DataFrame(replicates, analysis_mode=mode, missing_flag=flag)
    return PCMCI(frame, ParCorr())


def varlingam(series: list[np.ndarray], lags: int) -> np.ndarray | None:
    """lingam's VARLiNGAM, unpruned, scored by its lagged matrices."""
    if not available("lingam"):
        return None
    return _over_lags(lingam_weights(series, lags, prune=False)[1:])


def lingam_weights(series: list[np.ndarray], lags: int, prune: bool) -> np.ndarray:
    """(lag, effect, cause), from lag 0.

    VARLiNGAM takes one series without gaps, so replicates go end to end and a gap becomes the mean.
    """
    from lingam import VARLiNGAM

    model = VARLiNGAM(lags, criterion=None, prune=prune, random_state=0)
    model.fit(np.nan_to_num(np.concatenate(series)))
    return np.asarray(model.adjacency_matrices_)


def _over_lags(weights: np.ndarray) -> np.ndarray:
    """The absolute weights summed over lags, with the sign of their plain sum."""
    return np.where(weights.sum(axis=0) < 0, -1, 1) * np.abs(weights).sum(axis=0)
