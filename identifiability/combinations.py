"""Functions of the parameters that stay fixed while the parameters trade off."""

import re
from math import comb

from flint import nmod, nmod_mat

from identifiability.equations import Model, lag_coefficients
from identifiability.jacobian import Point

# The highest degree of any candidate in the parameters and the state's moments: that of A·R·Aᵀ,
# where R has a delayed form's square. A form is a product of at most q, G, a loading and a memory.
DEGREE = 11


def identified_combinations(
    point: Point, moment_slopes: nmod_mat, unseen: list[nmod], seen: list[nmod]
) -> tuple[dict[str, str], int]:
    """The candidates with identified entries, which entries those are, and how many were tested.

    `unseen` is a random direction that leaves the autocovariances still, so an entry is identified
    if it is still along it. `seen` moves the same parameters freely. An entry that is still along
    that too involves no unidentified parameter, and is no news.
    """
    values, along_unseen = _derivatives(point, moment_slopes, unseen)
    _, along_seen = _derivatives(point, moment_slopes, seen)
    zero = {name for name in "ABDW" if not getattr(point.structure, name)}
    found, tested = {}, 0
    reported: set[int] = set()
    for name, matrix in values.items():
        cells = [(i, j) for i in range(matrix.nrows()) for j in range(matrix.ncols())]
        tested += len(cells)
        still = [cell for cell in cells if along_unseen[name][cell] == 0]
        # Zeros in the structure make some candidates equal to earlier ones, up to sign.
        news = [c for c in still if along_seen[name][c] != 0 and int(matrix[c]) not in reported]
        if not news:
            continue
        reported |= {int(sign * matrix[cell]) for cell in still for sign in (1, -1)}
        entries = "all" if still == cells else " ".join(f"[{i},{j}]" for i, j in news)
        found[_without(zero, name)] = entries
    return found, tested


def _without(zero: set[str], formula: str) -> str:
    """The formula less the terms that hold a zero matrix. Its overall sign does not matter."""
    terms = [term for term in re.split(r"(?= [+−] )", formula) if not zero & set(term)]
    return "".join(terms).lstrip(" +−")


def _candidates(model: Model, delay_noise: list[nmod]) -> dict[str, nmod_mat]:
    A, B, D, V, W, q, _ = model
    R = nmod_mat(W)
    for i, variance in enumerate(delay_noise):
        R[i, i] += variance
    first, second, *_ = lag_coefficients(model)
    if model.max_delay == 0:
        return {
            "A + B + D": first,
            "A·D": -second,
            "A + B": A + B,
            "A + D": A + D,
            "B + D": B + D,
            "V + W": V + W,
            "A·W": A * W,
            "V + W + A·W·Aᵀ": V + W + A * W * A.transpose(),
        }
    delays = range(len(q))
    overlap = [sum(q[j] * q[j + k] for j in range(len(q) - k)) for k in delays]
    one = nmod_mat([[1]], A.modulus())
    # The last three lines are the autocovariances of x_t − Σ_j Φ_j x_{t-j}, a moving average.
    return {
        "A + q0·B + D": first,
        "q1·B − A·D": second,
        **{f"q{k}·B": B * q[k] for k in reversed(delays)},
        "A + D": A + D,
        "A·D": A * D,
        "q0": one * q[0],
        "R": R,
        "c0·V + R + A·R·Aᵀ": V * overlap[0] + R + A * R * A.transpose(),
        "c1·V − A·R": V * overlap[1] - A * R,
        **{f"c{k}·V": V * overlap[k] for k in delays[2:]},
    }


def _part_candidates(model: Model) -> dict[str, nmod_mat]:
    """What is left once the links within a step are solved for, and the drivers rotated."""
    further, G, loadings, memory = model.parts
    found = {}
    if G is not None:
        lagged = {"A": model.A} | {f"A{lag}": A for lag, A in enumerate(further, start=2)}
        found = {f"G·{name}": G * A for name, A in lagged.items()}
        found["G·V·Gᵀ"] = G * model.V * G.transpose()
    if memory and G is not None:
        found |= {f"G·L{lag}": G * L for lag, L in enumerate(loadings)}
    elif memory:
        found["L0·L0ᵀ"] = loadings[0] * loadings[0].transpose()
    return found


def _derivatives(
    point: Point, moment_slopes: nmod_mat, direction: list[nmod]
) -> tuple[dict[str, nmod_mat], dict[str, nmod_mat]]:
    """Each candidate's value, and its derivative along a direction, by exact interpolation."""
    drift = (moment_slopes * nmod_mat([[x] for x in direction], point.prime)).entries()

    def at(t: int) -> dict[str, nmod_mat]:
        model = point.model([x + t * dx for x, dx in zip(point.values, direction, strict=True)])
        state = point.state([x + t * dx for x, dx in zip(point.moments, drift, strict=True)])
        return _candidates(model, point.step(model, state)[1]) | _part_candidates(model)

    values = at(0)
    slopes = {name: value * 0 for name, value in values.items()}
    for t in range(1, DEGREE + 1):
        weight = point.residue((-1) ** (t + 1) * comb(DEGREE, t)) / t
        for name, value in at(t).items():
            slopes[name] += (value - values[name]) * weight
    return values, slopes
