"""Algorithm 1: a point estimate of the graph from the data's autocovariances."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jaxtyping import Float

from bayeslag.errors import Doubt, InputError
from bayeslag.execution import LOCAL, Executor
from bayeslag.model.arrays import Matrix, Series
from bayeslag.model.parameters import whole_number
from bayeslag.point.covariances import lag_sums
from bayeslag.point.program import B1_FLOOR, ProgramShape, Solution, solve
from bayeslag.point.quick import solve_quickly
from bayeslag.point.regression import with_own_lags
from bayeslag.point.tuning import BLOCKS, CrossValidation

LONGEST_CANDIDATE = 10
MAX_CONVEX_VARIABLES = 150  # time grows as p⁴ and memory as p³
MAX_CVXPY_VARIABLES = 50  # cvxpy holds p³ coefficients for each lag, and takes minutes by then
_OWN_LAGS = ("free", "zero", "shared")
_SOLVER_ZERO = 1e-7
_COLLAPSED = 1e-3


@dataclass(frozen=True)
class ConvexEstimate:
    """A is (effect, cause); b and d are the diagonals of B and D.

    Only A's off-diagonal is well determined. `interpret` says how the rest is settled.
    """

    A: Matrix
    b: Float[np.ndarray, "p"]
    d: Float[np.ndarray, "p"]
    q: Float[np.ndarray, "delay"]
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[Doubt] = field(default_factory=list)

    @property
    def max_delay(self) -> int:
        return len(self.q) - 1


def fit_convex(
    series: Series,
    max_delay: int | None,
    *,
    as_printed: bool = False,
    own_lag: str = "free",
    allowed: np.ndarray | None = None,
    executor: Executor = LOCAL,
    cvxpy: bool = False,
) -> ConvexEstimate:
    """Fit standardised series, which may hold NaN, with the L1 bounds cross-validated.

    So is `max_delay`, if None. `own_lag` makes D any diagonal ("free"), 0 ("zero") or a
    cross-validated multiple of the identity ("shared"). Edges outside the (effect, cause) mask
    `allowed` are exactly 0. `as_printed` leaves out the normalisation that stops the collapse.
    The folds run on `executor`. Without `cvxpy`, or past the size that cvxpy can take, the quick
    solver of starting points does the work.
    """
    structure = _largest_structure(series, max_delay, as_printed, own_lag, allowed)
    sums = lag_sums(series, int(structure.lags[-1]) + 1, BLOCKS)
    cvxpy = cvxpy and len(structure.allowed) <= MAX_CVXPY_VARIABLES
    solver = solve if cvxpy else solve_quickly
    validation, warnings = CrossValidation(sums, solver, executor), []
    if max_delay is None:
        longest, structure = structure.max_delay, validation.choose_delay(structure)
        if structure.max_delay == longest > 0:
            doubt = (
                f"Algorithm 1 chose the longest delay it tried, {longest}. The delays may be "
                "longer, or the data may have a trend or a season."
            )
            warnings.append(Doubt("longest_delay", doubt))
    if own_lag == "shared":
        structure = validation.choose_shared_lag(structure)
    bounds = validation.choose_bounds(structure)
    covariances = sums.covariances()
    solution = solver(covariances, structure, bounds)

    collapsed = bool(solution.b1.mean() < _COLLAPSED)
    residuals = solution.residuals(covariances, structure.lags)
    details = {
        "as_printed": as_printed,
        "collapsed": collapsed,
        "own_lag": own_lag,
        "max_delay": structure.max_delay,
        "shared_lag": structure.shared_lag,
        "k1_bound": bounds[0],
        "k2_bound": bounds[1],
        "objective": float(np.linalg.norm(residuals, axis=(1, 2)).sum()),
        "folds": validation.folds,
        "cross_validation": validation.table,
        "solver": "cvxpy" if cvxpy else "quick",
    }
    warnings += _doubts(solution, as_printed, collapsed)
    return ConvexEstimate(*interpret(solution, structure.shared_lag), details, warnings)


def interpret(
    solution: Solution, shared_lag: float | None
) -> tuple[Matrix, Float[np.ndarray, "p"], Float[np.ndarray, "p"], Float[np.ndarray, "delay"]]:
    """A, b, d and q from B₁, K₁, K₂ and q, which the normalisation fixes only up to a factor.

    Off the diagonal A = K₁ / B₁ and K₂ = K₁ D. On it, q₀ enters only added to K₁ and q₁ only added
    to K₂. They are split so that A has the least self-loops, in the L1 sense.
    """
    p, q = len(solution.b1), solution.q.copy()
    off_diagonal = ~np.eye(p, dtype=bool)
    K1 = np.where(off_diagonal & (np.abs(solution.K1) > _SOLVER_ZERO), solution.K1, 0.0)
    if solution.b1.mean() < _COLLAPSED:
        return K1, np.zeros(p), np.zeros(p), q / q.sum()
    b1 = np.maximum(solution.b1, _COLLAPSED)

    if shared_lag is None:
        d = (K1 * solution.K2).sum(axis=0) / np.maximum((K1**2).sum(axis=0), _SOLVER_ZERO)
        d = np.clip(d, 0, 0.99)
    else:
        d = np.full(p, shared_lag)

    def common(values: np.ndarray) -> float:
        return max(np.quantile(values, 0.5, weights=1 / b1, method="inverted_cdf"), 0.0)

    first = np.diag(solution.K1) + q[0] - d * b1  # B₁ A + q₀
    q[0] = common(first)
    A = (K1 + np.diag(first - q[0])) / b1[:, None]
    if len(q) > 1:
        q[1] = common(q[1] - np.diag(solution.K2) + b1 * np.diag(A) * d)
    if q.sum() < _SOLVER_ZERO:
        return A, np.zeros(p), d, np.full(len(q), 1 / len(q))
    return A, q.sum() / b1, d, q / q.sum()


def _largest_structure(
    series: Series,
    max_delay: int | None,
    as_printed: bool,
    own_lag: str,
    allowed: np.ndarray | None,
) -> ProgramShape:
    if own_lag not in _OWN_LAGS:
        raise InputError(f"own_lag is one of {', '.join(_OWN_LAGS)}, not {own_lag!r}.")
    p, steps = series[0].shape[1], max(map(len, series))
    if p > MAX_CONVEX_VARIABLES:
        raise InputError(
            f"Algorithm 1 takes at most {MAX_CONVEX_VARIABLES} variables, and there are {p}."
        )
    mask = with_own_lags(allowed, p)
    if max_delay is None:
        # A candidate's highest lag, 2θ + 2, must leave half of a series to average over.
        max_delay = min(LONGEST_CANDIDATE, max(steps // 4 - 1, 0))
    whole_number("max_delay", max_delay, 0)
    shared_lag = None if own_lag == "free" else 0.0
    structure = ProgramShape(int(max_delay), mask, shared_lag, as_printed, longest_lag=steps - 1)
    if not structure.lags.size:
        raise InputError(
            f"Algorithm 1 with a maximum delay of {max_delay} needs a series of at least "
            f"{max(max_delay, 1) + 2} steps, and the longest has {steps}."
        )
    return structure


def _doubts(solution: Solution, as_printed: bool, collapsed: bool) -> list[Doubt]:
    if collapsed:
        doubt = Doubt(
            "collapsed",
            "Algorithm 1 as printed collapsed to B1 = 0, which fits any data, so its graph means "
            "nothing. Use the normalised form.",
            grave=True,
        )
    elif as_printed:
        doubt = Doubt(
            "as_printed",
            "Algorithm 1 as printed spends its L1 bound on the diagonal of K1, on the way to a "
            "collapse, so its graph is unreliable. Use the normalised form.",
            grave=True,
        )
    elif ignored := int((solution.b1 < 1.01 * B1_FLOOR).sum()):
        doubt = Doubt(
            "equations_ignored",
            f"Algorithm 1 gave almost no weight to the equations of {ignored} of the "
            f"{len(solution.b1)} variables, so its estimate of their causes is unreliable. This "
            "happens when other variables are much smoother, or trending.",
            grave=True,
        )
    else:
        return []
    return [doubt]
