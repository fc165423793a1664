"""From a structure's blocks of coefficients to the model's matrices."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float
from scipy.special import expit

from bayeslag.model.arrays import Array, Matrix, identity, namespace
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.priors import TYPICAL_NOISE
from bayeslag.model.structure import Structure

_SOFTNESS = 0.05  # the width of the bend that keeps a coefficient positive

MATRICES = ("A", "B", "D", "V_scale", "V_mixing", "R_scale", "R_mixing")

Sums = Mapping[str, Float[Array, "p p"]]  # by the name of the matrix


def summed_blocks(structure: Structure, values: Mapping[str, Float[Array, "_coefficient"]]) -> Sums:
    """Each matrix as the sum of its blocks. One without blocks is zero."""
    xp = namespace(*values.values())
    parts: dict[str, list[Array]] = {name: [] for name in MATRICES}
    for block in structure.blocks:
        parts[block.matrix].append((block.takes >= 0) * values[block.name][block.takes.clip(0)])
    zero = xp.zeros((structure.variables,) * 2)
    return {name: sum(terms[1:], terms[0]) if terms else zero for name, terms in parts.items()}


def assemble(structure: Structure, sums: Sums, q: Float[Array, "delay"]) -> Dynamics:
    """The dynamics, from `summed_blocks`."""
    A, B, D = _bent(structure, sums)
    V, R = noise_root(sums, "V"), noise_root(sums, "R")
    return Dynamics(A, B, D, q, V @ V.T, R @ R.T)


def _bent(structure: Structure, sums: Sums) -> list[Array]:
    """A, B and D, with any diagonals that must be positive made so."""
    matrices = dict(sums)
    for name in _positive(structure):
        xp = namespace(sums[name])
        bent = _SOFTNESS * xp.logaddexp(0, sums[name] / _SOFTNESS)
        matrices[name] = xp.where(np.eye(structure.variables, dtype=bool), bent, sums[name])
    return [matrices[name] for name in "ABD"]


def noise_scale(sums: Sums, name: str) -> Float[Array, "p"]:
    logs = sums[f"{name}_scale"].diagonal()
    return TYPICAL_NOISE * namespace(logs).exp(logs)


def noise_root(sums: Sums, name: str) -> Float[Array, "p p"]:
    """F = diag(scale) (I + mixing). F Fᵀ is a covariance whatever the coefficients are."""
    mixing = sums[f"{name}_mixing"]
    return noise_scale(sums, name)[:, None] * (identity(len(mixing)) + mixing)


def slopes(structure: Structure, sums: Sums) -> dict[str, Matrix]:
    """The derivative of each entry of a matrix in the sum of its blocks, where that is not 1."""
    result = {name: np.ones_like(sums[name]) for name in _positive(structure)}
    for name, slope in result.items():
        np.fill_diagonal(slope, expit(np.diag(sums[name]) / _SOFTNESS))
    return result


def pull_back(structure: Structure, sums: Sums, gradient: Dynamics) -> list[Matrix]:
    """Turn a gradient in the dynamics into one in each of the sums, in the order of MATRICES."""
    result = list(gradient[:3])
    for name, slope in slopes(structure, sums).items():
        result[MATRICES.index(name)] = slope * getattr(gradient, name)
    for name in "VR":
        scale = noise_scale(sums, name)[:, None]
        root = scale * (identity(len(scale)) + sums[f"{name}_mixing"])
        in_root = 2 * getattr(gradient, name) @ root
        result += [in_root @ root.T, scale * in_root]
    return result


def _positive(structure: Structure) -> str:
    if not structure.positive:
        return ""
    return "B" if structure.own_lag == "zero" else "BD"
