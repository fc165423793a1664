"""The spectrum N of the equations' errors, source by source, in NumPy or JAX.

Each source also says how its parameters move N. Every such derivative is u w* + w u*: for a vector
of parameters, u and w are the matching columns of `left` and `right`; for a larger array, its first
axis picks the column of `left` and the others that of `right`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayeslag.model.arrays import Array, namespace
from bayeslag.model.direct.terms import Terms

Values = dict[str, Array]


class Direction(NamedTuple):
    left: Array | None  # (band, p, column); None for the identity
    right: Array


Source = tuple[Array, Callable[[], dict[str, Direction]]]  # (band, p, p), and its derivatives


def adjoint(matrices: Array) -> Array:
    return matrices.conj().mT


def error_map(values: Values) -> Array:
    """Ψ, which turns the terms into the equations' errors."""
    return np.eye(*values["weights"].shape) - values["weights"]


def shock_covariance(values: Values) -> Array:
    xp = namespace(values["log_scale"])
    scale = xp.exp(values["log_scale"])
    upper = xp.triu(values["correlation"], 1) if "correlation" in values else xp.zeros((1, 1))
    return (np.eye(scale.shape[-1]) + upper + upper.mT) * scale[..., None] * scale[..., None, :]


def shocks(values: Values, terms: Terms, z: np.ndarray) -> Source:
    """Θ Σ Θ*, for the moving average Θ(z) = I + carry z + Σ_l passing_l z^l."""
    xp, p = namespace(values["log_scale"]), len(values["log_scale"])
    average = np.eye(p) * (1 + values.get("carry", 0) * z[:, None, None])
    if "passing" in values:
        powers = z[:, None] ** np.arange(1, values["passing"].shape[2] + 1)
        average = average + xp.einsum("ijl,bl->bij", values["passing"], powers)
    half = average @ shock_covariance(values)
    spectrum = half @ adjoint(average)

    def directions() -> dict[str, Direction]:
        scaled = average * np.exp(values["log_scale"])
        found = {
            "log_scale": Direction(None, spectrum),
            "carry": Direction(None, half * z.conj()[:, None, None]),
            "correlation": Direction(scaled, scaled),
        }
        if "passing" in values:
            found["log_scale"] = Direction(average, half)
            found["passing"] = Direction(None, _at_each_lag(half, powers))
        return found

    return spectrum, directions


def sensors(values: Values, terms: Terms, z: np.ndarray) -> Source:
    """Φ R Φ*: noise on the readings goes through the equations' own filter Φ(z)."""
    transfer, variables = terms.transfer(z)[:, None], np.eye(len(values["log_scale"]))
    filtered = (error_map(values) * transfer) @ variables[terms.cause]
    half = filtered * values["sensor_noise"]
    return half @ adjoint(filtered), lambda: {
        "sensor_noise": Direction(filtered, filtered / 2),
        "weights": Direction(None, -half[..., terms.cause] * transfer.conj()),
    }


def drivers(values: Values, terms: Terms, z: np.ndarray) -> Source:
    """Λ F Λ*, for first-order autoregressions with unit shocks."""
    xp, memory = namespace(values["loading"]), values["memory"]
    powers = z[:, None] ** np.arange(values["loading"].shape[2])
    loading = xp.einsum("ikl,bl->bik", values["loading"], powers)
    power = 1 / (1 + memory**2 - 2 * memory * z.real[:, None, None])
    half = loading * power
    return half @ adjoint(loading), lambda: {
        "loading": Direction(None, _at_each_lag(half, powers)),
        "memory": Direction(loading, half * power * (z.real[:, None, None] - memory)),
    }


# Each is in use if the explanation has the block of that name.
SOURCES = {"log_scale": shocks, "sensor_noise": sensors, "loading": drivers}


def sources(values: Values, terms: Terms, z: np.ndarray) -> list[Source]:
    return [source(values, terms, z) for block, source in SOURCES.items() if block in values]


def error_spectrum(values: Values, terms: Terms, z: np.ndarray) -> Array:
    return sum(spectrum for spectrum, _ in sources(values, terms, z))


def _at_each_lag(half: np.ndarray, powers: np.ndarray) -> np.ndarray:
    return (half[..., None] * powers.conj()[:, None, None]).reshape(*half.shape[:2], -1)
