"""From standardised series to posterior draws, by NUTS or by the Laplace approximation."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any
from warnings import catch_warnings, filterwarnings

import numpy as np
from jaxtyping import Float

from bayeslag.data.prepare.record import Record
from bayeslag.errors import Doubt, InputError
from bayeslag.model.structure import Structure
from bayeslag.point.convex import ConvexEstimate
from bayeslag.sampling.progress import Progress
from bayeslag.sampling.runs import Arrays, Sampler, Workspace, run_chains
from bayeslag.settings import Settings
from bayeslag.structures.delay.bursts import burst_warnings, calmed
from bayeslag.structures.delay.layout import Layout
from bayeslag.structures.delay.sampler.sampler import Uncompiled
from bayeslag.structures.delay.search.approximation import (
    WHY_INCOMPUTABLE,
    Approximation,
    approximate,
    laplace_draws,
)
from bayeslag.structures.delay.search.modes import Objective
from bayeslag.structures.delay.turns import suited

_LAPLACE_DRAWS = 1000
_RIVAL_MARGIN = 5.0  # in log posterior
_IMPLAUSIBLE = 3.0  # six times the prior's scale for an edge that is present
_BORROWED_STATE = Doubt(
    "implausible_edge",
    "An edge is far too strong to be a real effect. The delay structure has probably borrowed its "
    "cause's hidden state to imitate something else, such as a cause that acts through its "
    "changes. Try --difference or --structure direct.",
    grave=True,
)
_ONE_EQUATION_AT_A_TIME = Doubt(
    "equations_apart",
    "With this many variables the approximation treats each variable's equation on its own. "
    "Intervals are somewhat too narrow, most of all for the delays.",
)


@dataclass(frozen=True)
class DelayPosterior:
    """Arrays are (chain, draw, …), except the hidden states' summaries."""

    layout: Layout
    vectors: Float[np.ndarray, "chain draw parameter"]
    scales: dict[str, np.ndarray]
    stats: dict[str, np.ndarray] = field(default_factory=dict)
    latent: dict[str, np.ndarray] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[Doubt] = field(default_factory=list)
    failure: Doubt | None = None  # why the Laplace approximation cannot be trusted


@contextmanager
def _refusing_a_breakdown() -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"The delay structure cannot be fitted to these data. {WHY_INCOMPUTABLE} Leave such "
            "columns out with --drop, or try --difference or --structure direct."
        ) from error


@_refusing_a_breakdown()
def infer(
    structure: Structure,
    record: Record,
    likelihood: str,
    convex: ConvexEstimate | None,
    settings: Settings,
    converged: Callable[[np.ndarray, bool], bool],
    where: Workspace,
) -> DelayPosterior:
    """`converged` judges draws, as (chain, draw, parameter), strictly or not."""
    rng, progress = np.random.default_rng(settings.seed), where.progress
    warnings: list[Doubt] = []
    progress.stage("Searching from several starting points")
    searched, light = record, suited(where, structure.variables)
    if likelihood == "exact":
        searched = Record(calmed(record.series))
        free = approximate(Layout(structure), searched, "kalman", convex, rng, light.executor)
        warnings += _correlation_warnings(free, rng)
        structure = replace(structure, correlated_observations=False)
    else:
        warnings += burst_warnings(record.series)
    layout = Layout(structure)
    approximation = approximate(layout, searched, likelihood, convex, rng, light.executor)
    edges = layout.edges

    if settings.method == "laplace":
        progress.stage("Drawing from the approximation")
        vectors, scales = laplace_draws(approximation, settings.draws or _LAPLACE_DRAWS, rng)
        one_chain = {name: values[None] for name, values in scales.items()}
        failure = _laplace_failure(approximation, vectors, rng)
        result = DelayPosterior(layout, vectors[None], one_chain, failure=failure)
        if not layout.dense:
            warnings.append(_ONE_EQUATION_AT_A_TIME)
    else:
        sampler = _sampler(approximation, record, settings, progress)
        where = light if isinstance(sampler, Uncompiled) else where
        drawn = run_chains(sampler, settings, partial(_settled, converged, edges), where)
        vectors = drawn["draws"]["vector"]
        result = DelayPosterior(layout, vectors, drawn["scales"], drawn["stats"], drawn["means"])
    modes, rivals = _rival_modes(approximation, edges, result.vectors[:, :, edges].std(axis=(0, 1)))
    if (np.abs(np.median(result.vectors[:, :, edges], axis=(0, 1))) > _IMPLAUSIBLE).any():
        warnings.append(_BORROWED_STATE)
    details = {"modes": modes, "window": approximation.evidence.lags}
    return replace(result, details=details, warnings=warnings + rivals)


def _sampler(
    approximation: Approximation, record: Record, settings: Settings, progress: Progress
) -> Sampler:
    """Naming a likelihood asks for the reference: NUTS on the compiled NumPyro program."""
    if settings.likelihood == "auto":
        return Uncompiled(approximation, settings)
    with catch_warnings():  # NumPyro imports tqdm, whose bars are never shown
        filterwarnings("ignore", "IProgress not found")
        from bayeslag.structures.delay.nuts.hidden import HiddenSampler
        from bayeslag.structures.delay.nuts.sampler import Nuts

    progress.stage("Compiling the model")
    if settings.likelihood == "exact":
        return HiddenSampler(approximation, record, settings)
    return Nuts(approximation, settings)


def _settled(
    converged: Callable[[np.ndarray, bool], bool], edges: slice, draws: Arrays, strict: bool
) -> bool:
    """While draws are cheap, also wait for the priors' scales, which are the slowest to mix."""
    scales = (np.atleast_3d(x) for name, x in draws.items() if strict and name != "vector")
    return all(converged(x, False) for x in [*scales, draws["vector"][..., edges]])


def _rival_modes(
    approximation: Approximation, edges: slice, spread: Float[np.ndarray, "edge"]
) -> tuple[list[dict[str, Any]], list[Doubt]]:
    best, rows, warnings = next(iter(approximation.modes.values())), [], []
    dropped = []
    for start, mode in approximation.modes.items():
        if not np.isfinite(mode.log_posterior):
            doubt = f"The search could not begin at the start '{start}', which was left out."
            dropped.append(Doubt("start_dropped", doubt))
            continue
        behind, apart = (
            mode.log_posterior - best.log_posterior,
            np.abs(mode.vector - best.vector)[edges],
        )
        rows.append({"start": start, "log_posterior": behind, "edge_difference": apart.max()})
        # Modes are found under wide priors, so they differ by more than shrunken draws do.
        if behind > -_RIVAL_MARGIN and apart.max() > max(0.1, 3 * spread.max()):
            doubt = (
                "Another explanation fits the data almost as well, with edges that differ by up to "
                f"{apart.max():.2f} in strength (from the start '{start}'). The probabilities "
                "describe only the best one, so they overstate the certainty."
            )
            warnings = [Doubt("rival_mode", doubt)]
    return rows, warnings + dropped


def _laplace_failure(
    approximation: Approximation,
    vectors: Float[np.ndarray, "draw parameter"],
    rng: np.random.Generator,
) -> Doubt | None:
    layout, evidence, centre = approximation.layout, approximation.evidence, approximation.centre
    middle = centre.mode.vector
    objective = Objective(layout, evidence.observe(evidence.fill(layout.dynamics(middle), rng)))
    values = [(objective.attempt(vector) or [-np.inf])[0] for vector in vectors[:9]]
    # Under a Gaussian posterior a draw lies at most half a unit a parameter below the centre.
    if objective(middle)[0] - np.median(values) > 3 * layout.size + 20:
        fault = "its draws fit the data far worse than its centre does"
    elif not centre.settled and not evidence.gaps:
        fault = "the search for its centre was still moving"
    else:
        return None
    return Doubt(
        "not_converged",
        f"The Laplace approximation has not converged: {fault}. Remove trends, seasons and "
        "near-duplicate columns, or use --method nuts.",
        grave=True,
    )


def _correlation_warnings(free: Approximation, rng: np.random.Generator) -> list[Doubt]:
    R = free.layout.draws(laplace_draws(free, 200, rng)[0]).R
    pairs = R[:, *np.triu_indices(R.shape[1], 1)]
    if (np.abs(pairs.mean(axis=0)) < 3.5 * pairs.std(axis=0)).all():
        return []
    doubt = (
        "The observation noise looks correlated across variables. The exact likelihood assumes "
        "that it is not, and may turn the correlation into false edges. Use --likelihood marginal."
    )
    return [Doubt("correlated_noise", doubt)]
