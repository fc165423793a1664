"""Any state-space form is filtered right, however its state is laid out."""

import numpy as np
import pytest
from known_fits import condition
from scipy.linalg import solve_discrete_lyapunov

from bayeslag.forecasting.smoothing import smooth
from bayeslag.model.filtering import stack_systems
from bayeslag.model.statespace import StateSpace

P, ROWS = 2, 12


def scattered(hidden, size=9):
    """Entries 2, 3, 6 and 8 are copies, in no order, and two of them are of the same entry."""
    rng = np.random.default_rng(size)
    F, root = rng.normal(0, 0.15, (size, size)), rng.normal(size=(size, size))
    F[[2, 3, 6, 8]], root[[2, 3, 6, 8]] = np.eye(size)[[6, 0, 5, 0]], 0
    return StateSpace(F, root @ root.T, rng.normal(size=(6, P)), hidden)


@pytest.mark.parametrize("summed", [[], [1]])
@pytest.mark.parametrize("hidden", [slice(4, 6), slice(0, 2)])
def test_hidden_states_are_the_dense_conditional(hidden, summed):
    F, Q, *_ = form = scattered(hidden)
    (system,) = stack_systems([form], summed)
    assert system.upper.shape[2] - system.upper.shape[1] == 3

    S, power = solve_discrete_lyapunov(F, Q), np.linalg.matrix_power
    joint = np.block(
        [
            [power(F, s - t) @ S if s >= t else S @ power(F.T, t - s) for t in range(ROWS)]
            for s in range(ROWS)
        ]
    )
    shown = np.kron(np.eye(ROWS), np.eye(len(F))[np.r_[:P, hidden]])
    x = np.random.default_rng(0).normal(size=(ROWS, P))
    x[3:6, 0] = np.nan
    known = np.hstack([x, np.full((ROWS, P), np.nan)])
    known[0, summed] = np.nan  # a first level says nothing of the change that led to it
    mean, sd = np.nan * np.empty((2, ROWS, 2 * P))
    with np.errstate(invalid="ignore"):  # a state that is read exactly has no variance
        mean[np.isnan(known)], sd[np.isnan(known)] = condition(shown @ joint @ shown.T, known)

    x[:, summed] = x[:, summed].cumsum(axis=0)
    means, variances = smooth(system, x[:, None, :, None], system.hidden, np.ones(x.shape, bool))
    np.testing.assert_allclose(means.reshape(ROWS, P), mean[:, P:], atol=1e-3)
    np.testing.assert_allclose(variances.reshape(ROWS, P), np.nan_to_num(sd[:, P:]) ** 2, atol=1e-3)


def test_a_mixture_of_layouts_keeps_every_draws_responses():
    forms = [scattered(None, size) for size in (9, 11, 9)]
    systems = list(stack_systems(forms, filtered=False))
    assert [len(system.upper) for system in systems] == [2, 1]
    for system, (F, _, shock, *_) in zip(systems, forms, strict=False):
        state = system.forward(system.forward(system.forward(system.shock)))
        np.testing.assert_allclose(state[0, :P], (F @ F @ F)[:P, :6] @ shock)
