"""Either structure at one frequency, as far as the information about its edges needs it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex

from bayeslag.model.arrays import Matrix
from bayeslag.model.dynamics import Dynamics


class Response(NamedTuple):
    """In terms of the readings once they are whitened, which have the identity as spectrum."""

    inlet: Complex[np.ndarray, "p p"]  # column i: how an edge into variable i moves them
    cause: Complex[np.ndarray, "p p"]  # row j: the best estimate from them of what j acts through
    reading: Complex[np.ndarray, "p p"]  # row j: the reading of j


class Process(NamedTuple):
    """The model's two equations, with the delays averaged out. Matrices are (effect, cause)."""

    weights: Mapping[int, Matrix]  # by lag
    V: Matrix
    R: Matrix
    average: Mapping[int, Matrix] = {}  # the weights on earlier shocks, by lag
    drivers: tuple[np.ndarray, np.ndarray] | None = None  # (lag, effect, driver), and memories
    delays: Dynamics | None = None  # for its B, D and q
    graph: str = "A"

    @classmethod
    def delayed(cls, dynamics: Dynamics, graph: str = "A") -> "Process":
        return cls({1: dynamics.A}, dynamics.V, dynamics.R, delays=dynamics, graph=graph)

    def at(self, z: complex) -> Response:
        """At z = e^(−iω), where x = Ψ⁻¹ (q M v + u) with M = (I − A(z))⁻¹."""
        identity = np.eye(len(self.V))
        M = np.linalg.inv(identity - _polynomial(self.weights, z))
        q = complex(np.polyval(self.delays.q[::-1], z)) if self.delays else 1.0
        state = M @ self._shocks(z) @ M.conj().T
        root = np.linalg.cholesky(abs(q) ** 2 * state + self.R)
        whiten = np.linalg.inv(root)
        inlet, cause = q * whiten @ M, np.conj(q) * state @ whiten.conj().T
        if not self.delays:
            return Response(inlet, cause, root)
        feedback = z * M @ self.delays.B
        reading = np.linalg.solve(identity - z * self.delays.D - q * feedback, root)
        cause = cause + feedback @ reading if self.graph == "A" else reading
        return Response(whiten if self.graph == "D" else inlet, cause, reading)

    def _shocks(self, z: complex) -> np.ndarray:
        spectrum = self.V
        if self.average:
            average = np.eye(len(self.V)) + _polynomial(self.average, z)
            spectrum = average @ spectrum @ average.conj().T
        if self.drivers:
            loading, memory = self.drivers
            response = _polynomial(dict(enumerate(loading)), z) / (1 - memory * z)
            spectrum = spectrum + response @ response.conj().T
        return spectrum


def _polynomial(by_lag: Mapping[int, np.ndarray], z: complex) -> np.ndarray:
    return sum((matrix * z**lag for lag, matrix in by_lag.items()), np.zeros(()))
