"""How the process's spectral density f(ω) moves with each of the model's matrices.

Whitened by f itself, the change that δM makes in f always has the form `left δM right` plus its
conjugate transpose. That is all that Whittle's formula for the Fisher information needs.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from bayeslag.model.assembly import Sums, noise_root, noise_scale
from bayeslag.model.dynamics import Dynamics


class Sensitivity(NamedTuple):
    left: Complex[np.ndarray, "frequency p _row"]
    right: Complex[np.ndarray, "frequency _column p"]


def sensitivities(
    dynamics: Dynamics, sums: Sums, count: int
) -> tuple[dict[str, Sensitivity], Float[np.ndarray, "{count}"]]:
    """Each matrix's sensitivity at `count` frequencies, and their quadrature weights.

    "delay k" is for the log odds of that delay, with δM a multiple of the identity.
    """
    A, B, D, q, V, R = dynamics
    identity = np.eye(len(A))
    # The grid crowds toward ω = 0, where persistent series have a narrow peak.
    u = (np.arange(count) + 0.5) / count
    weights = np.sin(np.pi * u / 2)
    lag = np.exp(-1j * np.pi * (1 - np.cos(np.pi * u / 2)))[:, None, None]
    powers = lag ** np.arange(len(q))[:, None, None, None]
    delay = np.tensordot(q, powers, 1)
    gain = np.abs(delay) ** 2

    # x = Ψ⁻¹ (q M v + u), with M = (I − AL)⁻¹, and `shocks` is the spectrum of the bracket.
    M = np.linalg.inv(identity - lag * A)
    state = M @ V @ _adjoint(M)
    shocks = gain * state + R
    K = np.linalg.inv(np.linalg.cholesky(shocks))
    KM, white = K @ M, _adjoint(K)
    past = lag * np.linalg.solve(identity - lag * (D + delay * M @ B), shocks @ white)
    hidden = delay.conj() * state @ white + M @ B @ past

    result = {
        "A": Sensitivity(KM, lag * delay * hidden),
        "B": Sensitivity(KM, delay * past),
        "D": Sensitivity(K, past),
        **noise_sensitivities(sums, "V", delay * KM),
        **noise_sensitivities(sums, "R", K),
    }
    for k in range(1, len(q)):
        result[f"delay {k}"] = Sensitivity(K, q[k] * (powers[k] - delay) * hidden)
    return result, weights / weights.sum()


def noise_sensitivities(
    sums: Sums, name: str, response: Complex[np.ndarray, "frequency p p"]
) -> dict[str, Sensitivity]:
    """Those of a noise's scale and mixing, given the whitened response to that noise."""
    root = noise_root(sums, name)
    right = _adjoint(response @ root)
    return {
        f"{name}_scale": Sensitivity(response, root @ right),
        f"{name}_mixing": Sensitivity(response * noise_scale(sums, name), right),
    }


def _adjoint(
    matrices: Complex[np.ndarray, "frequency m n"],
) -> Complex[np.ndarray, "frequency n m"]:
    return matrices.conj().mT
