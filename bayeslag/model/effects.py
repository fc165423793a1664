"""Total and direct effects, and shares of forecast variance, for every pair at once.

An effect is the change in a reading when a cause is held one unit above its course, as `holding`
holds it. For the direct effect all other variables are held on their courses. Responses are power
series in the lag, so a hold is a division by the held variables' responses to their own shocks.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from bayeslag.model.statespace import StateSpace

_LARGE_STATE = 200  # from which a sparse product repays its import


class Responses(NamedTuple):
    """To a shock, from its own step on. A variable has two sides if its reading may stray from its
    state: the reading and the state, and a shock to the reading alone and one to the state."""

    moves: Float[np.ndarray, "step draw effect side cause side"]
    own: Float[np.ndarray, "draw p"]  # the diagonal of D
    shares: Float[np.ndarray, "step draw effect cause"]


def responses(forms: Sequence[StateSpace], steps: int, summed: Bool[np.ndarray, "p"]) -> Responses:
    """The `shares` of a `summed` variable are of its level's variance."""
    sides = 1 + any(map(_strays, forms))
    moves, own, shares = zip(*(_follow(form, steps, summed, sides) for form in forms), strict=True)
    return Responses(np.stack(moves, axis=1), np.array(own), np.stack(shares, axis=1))


def total_and_direct(
    found: Responses, summed: Bool[np.ndarray, "p"]
) -> Float[np.ndarray, "2 step draw effect cause"]:
    """A `summed` variable was differenced, and is moved and measured as a level."""
    steps, draws, p, sides = found.moves.shape[:4]
    # What a held variable's sides do when its reading rises by 1 for a single step.
    pulse = np.zeros((steps, draws, p, sides, 1))
    pulse[0], pulse[1:2, :, :, 1:] = 1, -found.own[..., None, None]

    pushes = _divide(_own_blocks(found.moves), pulse)
    total = _multiply(found.moves[:, :, :, 0].swapaxes(2, 3), pushes)[..., 0].mT

    # The inverse of the responses holds the equations themselves: a row for each side.
    square = found.moves.reshape(steps, draws, p * sides, p * sides)
    identity = np.zeros_like(square)
    identity[0] = np.eye(p * sides)
    equations = _divide(square, identity).reshape(found.moves.shape)
    by_cause = np.moveaxis(equations, 4, 2).reshape(steps, draws, p, p * sides, sides)
    pressure = _multiply(by_cause, pulse).reshape(steps, draws, p, p, sides)
    direct = -_divide(_own_blocks(equations), np.moveaxis(pressure, 2, 4))[:, :, :, 0]

    effects = np.array([total, direct])
    effects = np.where(summed, effects, effects.cumsum(axis=1))
    effects = np.where(summed[:, None], effects.cumsum(axis=1), effects)
    return np.where(np.abs(effects) < 1e-10, 0, effects)  # rounding, where there is no path


def _strays(form: StateSpace) -> bool:
    F, p = form.transition, form.variables
    return form.hidden is not None and not np.array_equal(F[:p], F[form.hidden])


def _follow(form: StateSpace, steps: int, summed: np.ndarray, sides: int) -> tuple[np.ndarray, ...]:
    F, Q, p = form.transition, form.noise, form.variables
    entries, own = np.arange(len(F)), np.zeros(p)
    shock = np.pad(form.shock, [(0, len(F) - len(form.shock)), (0, 0)])
    watched, pushes = entries[:p], shock
    if sides == 2:
        z = entries[form.hidden]
        watched, pushes = np.r_[:p, z], np.hstack([np.eye(len(F), p), shock])
        own = np.diag(F)[:p] - np.diag(shock) / np.diag(shock[z]) * np.diag(F[z])
    if len(F) > _LARGE_STATE:
        from scipy.sparse import csr_array

        F = csr_array(F)
    rows = np.zeros((len(watched), len(entries)))
    rows[range(len(watched)), watched] = 1
    moves, noisy = [], []
    for _ in range(steps):
        moves.append(rows @ pushes)
        noisy.append(rows[:p, : len(Q)])
        rows = rows @ F
    reach = np.where(summed[:, None], np.cumsum(noisy, axis=0), noisy)
    variance = ((reach @ Q) * reach).sum(axis=2).cumsum(axis=0)
    explained = ((reach @ shock[: len(Q)]) ** 2).cumsum(axis=0) * _unshared(Q, shock[: len(Q)])
    shaped = np.reshape(moves, (steps, sides, p, sides, p)).transpose(0, 2, 1, 4, 3)
    return shaped, own, explained / variance[..., None]


def _unshared(noise: np.ndarray, shock: np.ndarray) -> np.ndarray:
    """The variance of each variable's shock, given all the other noise of its step."""
    live = np.flatnonzero(np.diag(noise) > 0)
    sizes, axes = np.linalg.eigh(noise[np.ix_(live, live)])
    return 1 / (1 / sizes.clip(1e-12 * sizes[-1]) @ (axes.T @ shock[live]) ** 2)


def _own_blocks(series: np.ndarray) -> np.ndarray:
    return np.einsum("hdiaib->hdiab", series)


def _multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The product of two power series of matrices, whose first axis is the power."""
    return np.array([(left[: h + 1] @ right[h::-1]).sum(axis=0) for h in range(len(left))])


def _divide(left: np.ndarray, product: np.ndarray) -> np.ndarray:
    """The series by which `left` is multiplied, on its right, to give `product`."""
    inverse, right = np.linalg.inv(left[0]), np.zeros(product.shape)
    for h in range(len(left)):
        right[h] = inverse @ (product[h] - (left[h:0:-1] @ right[:h]).sum(axis=0))
    return right
