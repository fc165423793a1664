"""Reasons not to trust a direct fit, beyond those that any structure can have."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayeslag.data.wording import joined, quoted
from bayeslag.errors import Doubt

# Simulated hazards that the model can explain stay clear of these.
_MISFIT, _GRAVE_MISFIT, _SCEPTICAL = 0.25, 1.0, 0.4
_LEAST_AGREEMENT, _GRAVE_AGREEMENT = 0.85, 0.7


def agreement(strength: np.ndarray, explanation: np.ndarray, threshold: float) -> float:
    """The edges that two draws share, over those that two draws of one explanation share.

    It is 1 if the choice of explanation makes no difference.
    """
    present = np.abs(strength) > threshold
    numbers, counts = np.unique(explanation, return_counts=True)
    each = np.array([present[explanation == number].mean(axis=0) for number in numbers])
    within = np.average((each**2).sum(axis=(1, 2)), weights=counts)
    return float((np.sum(present.mean(axis=(0, 1)) ** 2) + 1) / (within + 1))


def doubts(
    names: Sequence[str], checks: dict[str, Any], sceptical: float, fading: np.ndarray
) -> list[Doubt]:
    """`fading` marks the likely edges that do not hold throughout."""
    found = []
    if (misfit := checks["misfit"]) > _MISFIT or sceptical > _SCEPTICAL / 2:
        text = (
            f"No explanation fits well: the best strays from the data {1 + misfit:.1f} times as "
            "much as chance would. The probabilities are lowered for it, but a selected edge may "
            "still stand for something that the model lacks."
        )
        found.append(Doubt("misfit", text, grave=misfit > _GRAVE_MISFIT or sceptical > _SCEPTICAL))
    if (shared := checks["agreement"]) < _LEAST_AGREEMENT:
        text = (
            f"Explanations that fit about equally well share only {shared:.0%} of their edges, so "
            "these data do not settle the graph."
        )
        found.append(Doubt("explanations_disagree", text, grave=shared < _GRAVE_AGREEMENT))
    if edges := [f"{quoted(names[j])} -> {quoted(names[i])}" for i, j in np.argwhere(fading)]:
        text = f"Some edges vanish or reverse in a quarter of the rows: {joined(edges, 4)}."
        found.append(Doubt("unsteady_edges", f"{text} The system may have changed over time."))
    return found
