"""The parameters of the random-delay process, checked."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from bayeslag.errors import InputError
from bayeslag.model.arrays import Matrix

_ROUNDING = 1e-8


@dataclass(frozen=True, init=False, eq=False)
class Parameters:
    """One random-delay process.

        z_t    = A z_{t-1} + B x_{t-1} + v_t                  cov(v) = state_noise
        x_t(i) = z_{t-Θ_t(i)}(i) + (D x_{t-1})(i) + w_t(i)    cov(w) = observation_noise

    Any matrix but A may be given as its diagonal, or as a number that multiplies the identity.
    The fields are read-only copies, as full matrices.

    Args:
        A: The edges among the hidden states. `A[i, j]` is that from cause j to effect i.
        B: The feedback from each observation to the next hidden states.
        D: The effect of each observation on the next ones.
        q: Every delay Θ_t(i) is drawn afresh, and equals k with probability `q[k]`.
        state_noise: The covariance of v.
        observation_noise: The covariance of w.

    Raises:
        InputError: A shape is wrong, a covariance is not one, or q is not a distribution.

    Example:
        >>> process = Parameters([[0, 0], [0.6, 0]], B=0.3, q=[0.5, 0.5])
        >>> process.variables, process.max_delay
        (2, 1)
    """

    A: Matrix
    B: Matrix
    D: Matrix
    q: Float[np.ndarray, "delay"]
    state_noise: Matrix
    observation_noise: Matrix

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike = 0.0,
        D: ArrayLike = 0.0,
        q: ArrayLike = (1.0,),
        state_noise: ArrayLike = 1.0,
        observation_noise: ArrayLike = 1.0,
    ) -> None:
        graph = _numbers("A", A)
        if graph.ndim != 2 or graph.shape[0] != graph.shape[1] or not graph.size:
            raise InputError(f"A must be a square matrix, but has shape {graph.shape}.")
        p = len(graph)
        checked = {
            "A": graph,
            "B": _matrix("B", B, p),
            "D": _matrix("D", D, p),
            "q": _probabilities(q),
            "state_noise": _covariance("state_noise", state_noise, p),
            "observation_noise": _covariance("observation_noise", observation_noise, p),
        }
        for name, value in checked.items():
            value.flags.writeable = False
            object.__setattr__(self, name, value)

    @property
    def variables(self) -> int:
        return len(self.A)

    @property
    def max_delay(self) -> int:
        return len(self.q) - 1

    def to_dict(self) -> dict[str, Any]:
        """Nested lists for JSON. `Parameters(**result)` gives the same process back."""
        return {field.name: getattr(self, field.name).tolist() for field in fields(self)}


def whole_number(name: str, value: object, least: int) -> None:
    """Refuse a count that is not an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def _numbers(name: str, value: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(value).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of real numbers.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a value that is not finite.")
    return array


def _matrix(name: str, value: ArrayLike, p: int) -> Matrix:
    array = _numbers(name, value)
    if array.shape in ((), (p,)):
        return array * np.eye(p)
    if array.shape != (p, p):
        raise InputError(
            f"{name} must be a number, {p} diagonal entries or a {p} × {p} matrix, to match A, "
            f"but has shape {array.shape}."
        )
    return array


def _covariance(name: str, value: ArrayLike, p: int) -> Matrix:
    matrix = _matrix(name, value, p)
    rounding = _ROUNDING * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > rounding:
        raise InputError(f"{name} is a covariance, so it must be symmetric.")
    if np.linalg.eigvalsh(matrix)[0] < -rounding:
        raise InputError(f"{name} is a covariance, so it must be positive semidefinite.")
    return matrix


def _probabilities(value: ArrayLike) -> np.ndarray:
    q = _numbers("q", value)
    if q.ndim != 1 or not q.size:
        raise InputError("q must list the probabilities of the delays 0, 1, 2, ...")
    if q.min() < 0 or abs(q.sum() - 1) > _ROUNDING:
        raise InputError(f"q must be non-negative and sum to 1, but is {q.tolist()}.")
    return q
