"""From a structure's blocks of coefficients to the model's matrices."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float
from scipy.special import expit

from bayeslag.model.arrays import Array, Matrix, namespace
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.priors import TYPICAL_NOISE
from bayeslag.model.structure import Structure

_SOFTNESS = 0.05  # the width of the bend that keeps a coefficient positive

Sums = Mapping[str, Float[Array, "p p"]]  # by the name of the matrix


def summed_blocks(structure: Structure, values: Mapping[str, Float[Array, "_coefficient"]]) -> Sums:
    """Each matrix as the sum of its blocks. One without blocks is zero."""
    xp = namespace(*values.values())
    names = ("A", "B", "D", "V_scale", "V_mixing", "R_scale", "R_mixing")
    parts: dict[str, list[Array]] = {name: [] for name in names}
    for block in structure.blocks:
        parts[block.matrix].append((block.takes >= 0) * values[block.name][block.takes.clip(0)])
    zero = xp.zeros((structure.variables,) * 2)
    return {name: sum(terms[1:], terms[0]) if terms else zero for name, terms in parts.items()}


def assemble(structure: Structure, sums: Sums, q: Float[Array, "delay"]) -> Dynamics:
    """The dynamics, from `summed_blocks`."""
    xp = namespace(*sums.values())
    matrices = dict(sums)
    for name in _positive(structure):
        bent = _SOFTNESS * xp.logaddexp(0, sums[name] / _SOFTNESS)
        matrices[name] = xp.where(np.eye(structure.variables, dtype=bool), bent, sums[name])
    for name in "VR":
        root = noise_root(sums, name)
        matrices[name] = root @ root.T
    return Dynamics(q=q, **{name: matrices[name] for name in "ABDVR"})


def noise_scale(sums: Sums, name: str) -> Float[Array, "p"]:
    xp = namespace(*sums.values())
    return TYPICAL_NOISE * xp.exp(xp.diag(sums[f"{name}_scale"]))


def noise_root(sums: Sums, name: str) -> Float[Array, "p p"]:
    """F = diag(scale) (I + mixing). F Fᵀ is a covariance whatever the coefficients are."""
    mixing = sums[f"{name}_mixing"]
    return noise_scale(sums, name)[:, None] * (np.eye(len(mixing)) + mixing)


def slopes(structure: Structure, sums: Sums) -> dict[str, Matrix]:
    """The derivative of each entry of a matrix in the sum of its blocks."""
    result = {name: np.ones_like(matrix) for name, matrix in sums.items()}
    for name in _positive(structure):
        np.fill_diagonal(result[name], expit(np.diag(sums[name]) / _SOFTNESS))
    return result


def pull_back(
    structure: Structure, sums: Sums, gradient: Dynamics
) -> dict[str, Float[np.ndarray, "_coefficient"]]:
    """Turn a gradient in the dynamics into one in each block's coefficients."""
    slope = slopes(structure, sums)
    by_matrix = {name: slope[name] * getattr(gradient, name) for name in "ABD"}
    for name in "VR":
        root = noise_root(sums, name)
        in_root = 2 * getattr(gradient, name) @ root
        by_matrix[f"{name}_scale"] = in_root @ root.T
        by_matrix[f"{name}_mixing"] = noise_scale(sums, name)[:, None] * in_root
    return {
        block.name: np.bincount(block.takes.ravel() + 1, by_matrix[block.matrix].ravel())[1:]
        for block in structure.blocks
    }


def _positive(structure: Structure) -> str:
    if not structure.positive:
        return ""
    return "B" if structure.own_lag == "zero" else "BD"
