"""Interventions in a state-space system: the equations of some variables give way to set values.

To replace a variable's equation is to add to it whatever shock brings it to its value. That shock
travels as any other does, along the edges and within the step too. Nothing is learned from it,
so causes, hidden drivers and correlated noise go on as they would have. Conditioning differs in
just this: it would spread the same surprise by the covariance, not by the edges.

Where a reading differs from its state, both are held: the reading at the value, and the state at
what would give that reading with no delay and no noise, z_t = x_t − D x_{t-1}.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from bayeslag.model.filtering import Belief, System
from bayeslag.model.statespace import StateSpace


class Held(NamedTuple):
    """The computed entries of the next state are those of `system`, plus `inlet` @ the values."""

    system: System
    inlet: np.ndarray  # (batch, m, held)
    left: np.ndarray  # (batch, m, m): what the hold leaves of anything added to those entries


def hold(system: System, which: Int[np.ndarray, "held"], hidden: bool) -> Held:
    """`hidden` says whether the system has states beside its readings."""
    p, (batch, m, n) = system.variables, system.upper.shape
    entries, modelled = np.eye(m), np.arange(p)
    modelled[system.summed] = p + np.arange(len(system.summed))  # the change, if seen as a level
    pushes, fixed = system.shock[:, :m, which], entries[which]
    wanted = np.zeros((batch, len(which), n))  # what `fixed` is to be, from the last state
    if hidden:
        x, z = modelled[which], system.hidden.start + which
        at_once = system.shock[:, x, which] / system.shock[:, z, which]  # q₀
        own = system.upper[:, x] - at_once[..., None] * system.upper[:, z]
        own *= np.isin(np.arange(n), modelled)  # D
        readings = np.maximum(entries[:, which], entries[:, x])
        pushes = np.concatenate([pushes, np.broadcast_to(readings, pushes.shape)], axis=2)
        fixed = np.vstack([fixed, entries[x] - entries[z]])
        wanted = np.concatenate([wanted, own], axis=1)
    gain = pushes @ np.linalg.inv(fixed @ pushes)
    left = entries - gain @ fixed
    if bends := system.bends:
        inlet = np.concatenate([left @ bends.inlet[:, :m], bends.inlet[:, m:]], axis=1)
        bends = bends._replace(inlet=inlet)
    upper, noise = left @ system.upper + gain @ wanted, left @ system.noise @ left.mT
    cut = system._replace(upper=upper, noise=noise, bends=bends)
    return Held(cut, gain[..., : len(which)], left)


def course(
    system: System,
    state: Belief,
    values: Float[np.ndarray, "step p series"],
    hidden: bool,
    intercept: np.ndarray | None = None,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The readings' means (batch, p, series) and variances (batch, p) at the steps after `state`.

    `values` are NaN where a variable is free, alike in every series. `intercept` is added to the
    computed entries at every step, as (batch, m, series).
    """
    p, m = system.variables, system.upper.shape[1]
    (mean, covariance), last = state, None
    for row in values:
        which = np.flatnonzero(~np.isnan(row[:, 0]))
        if last is None or not np.array_equal(which, last):
            held, last = hold(system, which, hidden), which
            steady = 0 if intercept is None else held.left @ intercept
        covariance, sds = held.system.next_covariance(covariance)
        mean = held.system.next_mean(mean, sds)
        mean[:, :m] += held.inlet @ row[which] + steady
        yield mean[:, :p].copy(), np.einsum("bii->bi", covariance)[:, :p].clip(0)


def beside_proxies(whole: StateSpace, edges: StateSpace) -> StateSpace:
    """For an autoregression some of whose weights only stand in for hidden drivers.

    The readings are the sum of the `whole` process, which gets the noise, and of a departure from
    it, which gets the interventions and passes them on through the `edges` alone.
    """
    p, n, more = whole.variables, len(whole.transition), len(edges.transition)
    F, shock = np.zeros((p + n + more,) * 2), np.zeros((n + 2 * p, p))
    F[p : p + n, p : p + n], F[p + n :, p + n :] = whole.transition, edges.transition
    F[:p] = F[p : 2 * p] + F[p + n : 2 * p + n]
    shock[:p] = shock[p + n :] = np.eye(p)
    return StateSpace(F, np.tile(whole.noise, (2, 2)), shock)
