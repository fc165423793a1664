"""One draw of the shared model, run over the rows: its errors, and what it knew of the causes."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from bayeslag.model.arrays import Series
from bayeslag.model.direct.terms import USUAL_LAGS
from bayeslag.model.filtering import System, initial_state, run_filter, stack_systems
from bayeslag.model.statespace import StateSpace
from bayeslag.structures.direct.completion import completions

_STRETCH, _LEAD_IN = 400, 100  # rows. Stretches are filtered side by side, each after a lead-in.
_BATCH_CELLS = 2_000_000
_GAP_OPERATIONS = 5e9  # past these the gaps are drawn, since each one unsettles the filter
_BLIND = 0.01  # of the best precision: a prediction made before the filter has found a level
_ECHO_STEPS, _FAINT = 16, 0.02


class Errors(NamedTuple):
    """Of the rows of all series, end to end."""

    error: Float[np.ndarray, "row p"]  # of the prediction from the earlier rows; 0 at a gap
    precision: Float[np.ndarray, "row p"]  # of that error; 0 at a gap
    state: Float[np.ndarray, "row p"]  # of what acts, given the rows up to this one
    echo: Float[np.ndarray, "step p"]  # the errors that a unit push to a variable leaves in it


def shared_errors(form: StateSpace, series: Series, graph: str, rng: np.random.Generator) -> Errors:
    """`graph` says what an edge joins: "A" two hidden states, "D" two readings, and "B" a reading
    to a hidden state."""
    (system,), p = stack_systems([form]), form.variables
    values = np.concatenate(series)
    seen = ~np.isnan(values)
    if not seen.all() and len(seen) * p * len(form.transition) ** 2 > _GAP_OPERATIONS:
        values = completions(series, min(USUAL_LAGS, max(map(len, series)) - 1), rng)[0]
    acting = system.hidden if form.hidden and graph == "A" else slice(p)
    found = np.zeros((3, len(seen), p))
    for rows, kept in _stretches([len(x) for x in series], len(form.transition)):
        found[:, rows[kept]] = _filtered(system, values[rows], acting)[:, kept]
    seen &= found[1] > _BLIND * found[1].max(axis=0)
    return Errors(found[0] * seen, found[1] * seen, found[2], _echo(system, graph))


def _stretches(lengths: list[int], size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of rows as (step, stretch), and which are neither lead-in nor padding."""
    starts = np.cumsum([0, *lengths])
    spans = [
        (max(at - _LEAD_IN, start), at, min(at + _STRETCH, stop))
        for start, stop in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True)
        for at in range(start, stop, _STRETCH)
    ]
    spans.sort(key=lambda span: span[2] - span[0])
    for _, alike in groupby(spans, lambda span: (span[2] - span[0]).bit_length()):
        bounds, width = np.array(list(alike)), max(_BATCH_CELLS // size**2, 32)
        for first, kept, stop in (x.T for x in np.split(bounds, range(width, len(bounds), width))):
            rows = first + np.arange((stop - first).max())[:, None]
            yield rows.clip(max=stop - 1), (rows >= kept) & (rows < stop)


def _filtered(system: System, values: np.ndarray, acting: slice) -> np.ndarray:
    """The errors, their precisions and the states, each laid out as `values` (step, stretch, p).

    Stretches without gaps share their covariances, and so go on the filter's axis of series.
    """
    p, apart = system.variables, np.isnan(values).any()
    stacked = values[..., None] if apart else values.mT[:, None]
    found = np.empty((3, *stacked.shape))
    for row, step in enumerate(run_filter(system, stacked, initial_state(system, stacked))):
        mean, covariance = step.before
        found[0, row] = step.error
        found[1, row] = 1 / np.einsum("bii->bi", covariance)[:, :p, None]
        found[2, row] = mean[:, acting] + step.gain[:, acting] @ step.error
    return found[..., 0] if apart else found[:, :, 0].mT


def _echo(system: System, graph: str) -> np.ndarray:
    """Where readings are late or noisy, the filter takes several rows to catch up with a push."""
    system, p = system._replace(bends=None), system.variables
    push = system.shock.copy()
    push[:, system.hidden.stop :] = 0  # unlike a shock, a push is not carried over
    if graph == "D":
        push[:] = np.eye(*push.shape[1:])
    quiet = np.zeros((_LEAD_IN, 1, p, 1))
    for step in run_filter(system, quiet, initial_state(system, quiet)):
        if step.following.covariance is step.before.covariance:
            break
    echo: list[np.ndarray] = []
    while len(echo) < _ECHO_STEPS and np.abs(push).max() > _FAINT:
        echo.append(np.diag(push[0, :p]))
        push = system.forward(push - step.gain @ push[:, :p])
    heard = np.flatnonzero(np.abs(echo).max(axis=1) > _FAINT)
    return np.array(echo[: heard.max(initial=0) + 1])
