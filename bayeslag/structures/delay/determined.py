"""Which quantities the data determined, by how far each one's variance fell from its prior's."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayeslag.model.dynamics import Dynamics


def combinations(draws: Dynamics) -> dict[str, np.ndarray]:
    """A + q0 B + D and q1 B − A D, which Theorem 1 of the paper shows to be identifiable."""
    A, B, D, q, _, _ = draws
    second = q[:, 1, None, None] if q.shape[1] > 1 else 0
    return {
        "lag1_combination": A + q[:, 0, None, None] * B + D,
        "lag2_combination": second * B - A @ D,
    }


def determined(posterior: Dynamics, prior: Dynamics, graph: str) -> list[dict[str, Any]]:
    """For each quantity: 1 − posterior variance / prior variance, the median over its entries."""
    rows = []
    for (quantity, description, after), (_, _, before) in zip(
        _quantities(posterior, graph), _quantities(prior, graph), strict=True
    ):
        free = before.std(axis=0) > 1e-12
        if free.any():
            contraction = float(np.median(1 - after.var(axis=0)[free] / before.var(axis=0)[free]))
            verdict = "data" if contraction >= 0.9 else "partly" if contraction >= 0.5 else "prior"
            rows.append(
                {
                    "quantity": quantity,
                    "description": description,
                    "contraction": contraction,
                    "verdict": verdict,
                }
            )
    return rows


def _quantities(draws: Dynamics, graph: str) -> Iterator[tuple[str, str, np.ndarray]]:
    own = np.eye(draws.A.shape[1], dtype=bool)
    first, second = combinations(draws).values()
    yield "edges", "the strengths of the edges between variables", getattr(draws, graph)[:, ~own]
    yield "A + q0·B + D", "each variable's total dependence on itself one step back", first[:, own]
    yield "q1·B − A·D", "each variable's total dependence on itself two steps back", second[:, own]
    yield "diagonal of A", "each hidden state's own memory", draws.A[:, own]
    yield "diagonal of B", "the feedback from each variable to its hidden state", draws.B[:, own]
    yield "diagonal of D", "each variable's direct dependence on its last value", draws.D[:, own]
    yield "q", "the distribution of the delays", draws.q
    share = draws.V[:, own] / (draws.V + draws.R)[:, own]
    yield "V / (V + R)", "how the noise divides between hidden states and observations", share
