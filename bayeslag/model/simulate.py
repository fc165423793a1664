"""Random sparse systems, and paths of the true random-delay process."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayeslag.errors import InputError
from bayeslag.memory import require_memory
from bayeslag.model.parameters import Parameters, whole_number
from bayeslag.model.part_names import part_names
from bayeslag.model.planting import LONGEST_LAG, draw_shocks, gaussian, recorded, rewired
from bayeslag.model.stability import average_delays, is_stable, mean_dynamics
from bayeslag.model.statespace import spectral_radius, state_space

Seed = int | np.random.Generator | None

MAX_CELLS = 100_000_000
MAX_STATE = 5000  # variables × (longest delay + 2); the test of stability takes its cube in time
_CELL_BYTES = 64  # while a path is drawn
_STATE_COPIES = 20  # of the transition matrix, while stability is tested
_RADIUS = 0.9


class _Path(NamedTuple):
    observed: np.ndarray
    hidden: np.ndarray
    delays: np.ndarray


class Simulation(_Path):
    """A path. Each field is (steps, variables), or (series, steps, variables) for replicates.

    It unpacks into those three. `weights` is the true graph, as (lag, effect, cause) from lag 0.
    """

    weights: np.ndarray


def random_parameters(
    variables: int,
    max_delay: int,
    *,
    parents: float = 2.0,
    own_lag: float = 0.0,
    correlation: float = 0.0,
    seed: Seed = None,
) -> Parameters:
    """A stable process with a sparse A and diagonal B and D.

    A variable has `parents` other variables as causes on average (all of them, if there are
    fewer). D's diagonal is uniform between 0 and `own_lag`. Both noises have unit variances and
    the same `correlation` between every pair. A and B are shrunk together until the spectral
    radius is at most 0.9 and the variance is finite.
    """
    whole_number("variables", variables, 1)
    whole_number("max_delay", max_delay, 0)
    if not parents >= 0:
        raise InputError(f"parents must not be negative, but is {parents}.")
    if not 0 <= own_lag < _RADIUS:
        raise InputError(f"own_lag must be at least 0 and below {_RADIUS}, but is {own_lag}.")
    if not 0 <= correlation < 1:
        raise InputError(f"correlation must be at least 0 and below 1, but is {correlation}.")
    _require_state(variables, max_delay)
    rng, p = _generator(seed), variables

    edges = rng.random((p, p)) < parents / max(p - 1, 1)
    np.fill_diagonal(edges, False)
    A = np.where(edges, rng.uniform(0.3, 0.8, (p, p)) * rng.choice([-1, 1], (p, p)), 0.0)
    b = rng.uniform(0.3, 0.8, p)
    d = own_lag * rng.random(p)
    q = rng.dirichlet(np.full(max_delay + 1, 3.0))
    noise = correlation + (1 - correlation) * np.eye(p)
    while True:
        parameters = Parameters(A, b, d, q, noise, noise)
        if max(_radius(parameters), spectral_radius(A)) <= _RADIUS and is_stable(parameters):
            return parameters
        A, b = 0.95 * A, 0.95 * b


def simulate(
    parameters: Parameters,
    steps: int,
    *,
    series: int | None = None,
    seed: Seed = None,
    parts: str | Sequence[str] = (),
) -> Simulation:
    """Draw `steps` rows of the stationary process, with a fresh delay for every cell.

    With `series`, that many independent replicates are drawn, along a new first axis. `parts`
    adds any of the parts that `bayeslag.fit` looks for, in random sizes.
    """
    parts = part_names(parts)
    if "delay" in parts and not parameters.max_delay:
        raise InputError("The part 'delay' needs a maximum delay of 1 or more.")
    if "series_levels" in parts and series in (None, 1):
        raise InputError("The part 'series_levels' needs several series: set --replicates.")
    added = set(parts) - {"none", "delay"}
    whole_number("steps", steps, 1)
    count = 1 if series is None else series
    whole_number("series", count, 1)
    _require_state(parameters.variables, parameters.max_delay)
    if not is_stable(parameters):
        average_delays(parameters)  # raises, and says which kind of instability it is
    rng, p = _generator(seed), parameters.variables
    rows = steps + _burn_in(parameters) + 20 * LONGEST_LAG * bool(added)
    size = (
        f"{count:,} series of {steps:,} steps (after {rows - steps} to reach the stationary state) "
        f"and {p} variables"
    )
    if rows * count * p > MAX_CELLS:
        raise InputError(f"{size} are more than the limit of {MAX_CELLS:,} cells.")
    memory = _CELL_BYTES * rows * count * p * (2 if added else 1)
    require_memory(memory, size, "Use fewer --steps or --replicates.")

    process = rewired(parameters, added, rng)
    if added:
        path = process.run(draw_shocks(parameters.state_noise, (rows, count), added, rng), rng)
    else:
        path = _path(parameters, rows, count, rng)
    kept = [a[-steps:].swapaxes(0, 1).copy() for a in path]
    if added:
        kept[0] = recorded(kept[0], added, rng)
    simulation = Simulation(*(a[0] if series is None else a for a in kept))
    simulation.weights = process.weights
    return simulation


def _path(
    parameters: Parameters, rows: int, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """The paper's process, in one matrix product a row."""
    p = parameters.variables
    # Row t holds (z_t, x_t) for every series. It starts as the noise, and the rest is added.
    path = np.empty((rows, count, 2, p))
    for part, covariance in enumerate([parameters.state_noise, parameters.observation_noise]):
        path[:, :, part] = gaussian(covariance, (rows, count), rng)
    delays = rng.choice(len(parameters.q), (rows, count, p), p=parameters.q)
    sources = (np.arange(rows)[:, None, None] - delays) * count + np.arange(count)[:, None]
    sources = sources * 2 * p + np.arange(p)

    step = np.block([[parameters.A, parameters.B], [np.zeros((p, p)), parameters.D]]).T
    joint, observed, cells = path.reshape(rows, count, 2 * p), path[:, :, 1], path.ravel()
    for t in range(len(parameters.q), rows):
        joint[t] += joint[t - 1] @ step
        observed[t] += cells.take(sources[t])
    return observed, path[:, :, 0], delays


def _require_state(variables: int, max_delay: int) -> None:
    size, what = variables * (max_delay + 2), f"{variables} variables with delays up to {max_delay}"
    advice = "Use fewer --variables or a smaller --max-delay."
    if size > MAX_STATE:
        raise InputError(
            f"{what} make a state of {size:,} values, and the limit is {MAX_STATE:,}. {advice}"
        )
    require_memory(8 * _STATE_COPIES * size**2, what, advice)


def _generator(seed: Seed) -> np.random.Generator:
    if not (seed is None or isinstance(seed, np.random.Generator)):
        whole_number("seed", seed, 0)
    return np.random.default_rng(seed)


def _radius(parameters: Parameters) -> float:
    return spectral_radius(state_space(mean_dynamics(parameters)).transition)


def _burn_in(parameters: Parameters) -> int:
    """Steps for the start to fade to a millionth, and more for the delay noise to build up."""
    fading = np.log(1e-6) / np.log(max(_radius(parameters), 0.5))
    return int(fading) + 30 * len(parameters.q)
