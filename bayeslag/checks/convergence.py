"""Did the sampler converge? The figures, and advice in plain words."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayeslag.checks.mixing import rhat_and_ess
from bayeslag.errors import Doubt

MAX_RHAT = 1.05
MIN_ESS = 100
_SETTLED, _WELL_SETTLED = (1.04, 120), (1.02, 200)  # R-hat and effective sample size
MAX_DIVERGENT_SHARE = 0.01
MAX_TREEDEPTH_SHARE = 0.1
NOT_CONVERGED = "The sampler has not converged"

_FIGURES = (
    "max_rhat",
    "min_ess_bulk",
    "divergences",
    "converged",
    "worst_edge",
    "other_max_rhat",
    "other_min_ess_bulk",
    "worst_other",
    "divergent_share",
    "max_treedepth_share",
    "mean_steps",
    "chains",
    "draws",
)


class _Mixing(NamedTuple):
    """The worst figures of a set of parameters; None where they cannot be computed."""

    rhat: float | None
    ess: float | None
    worst: int | None
    faults: list[str]


def empty_figures() -> dict[str, Any]:
    """The summary's `diagnostics` when there are no draws."""
    return dict.fromkeys(_FIGURES)


def edges_settled(draws: np.ndarray, strict: bool) -> bool:
    """Whether sampling may stop, given the edges' draws as (chain, draw, edge).

    Either test asks more than the verdict, so that a first pass does not mean scraping through.
    """
    most, least = _WELL_SETTLED if strict else _SETTLED
    # The edges on which the chains differ most go first, since one failure is enough.
    apart = draws.mean(axis=1).std(axis=0) / (draws.std(axis=(0, 1)) + 1e-300)
    for part in np.split(np.argsort(-apart), range(32, len(apart), 128)):
        rhat, ess = rhat_and_ess(draws[..., part])
        if not ((rhat <= most).all() and (ess >= least).all()):
            return False
    return True


def each_settled(draws: np.ndarray) -> np.ndarray:
    """For each edge, whether it passes the milder test of `edges_settled`."""
    rhat, ess = rhat_and_ess(draws)
    return (rhat <= _SETTLED[0]) & (ess >= _SETTLED[1])


def diagnose(
    posterior: xr.Dataset, sample_stats: xr.Dataset | None, graph: str
) -> tuple[dict[str, Any], list[str]]:
    """Return the summary's `diagnostics` and warnings, non-convergence first.

    The verdict rests on the edges. Self-dependence, delays and noise trade off against each other
    and often mix slowly while the edges do not, so they earn a milder warning of their own.
    """
    if sample_stats is None:
        return _counts(posterior), []

    names = [str(name) for name in posterior["cause"].values]
    matrix = posterior[graph].transpose("chain", "draw", "effect", "cause").values
    # A forbidden edge is exactly zero in every draw, and has nothing to converge to.
    effect, cause = np.nonzero(~np.eye(len(names), dtype=bool) & (matrix != 0).any(axis=(0, 1)))
    return diagnose_pairs(
        posterior, sample_stats, names, matrix[:, :, effect, cause], effect, cause, graph
    )


def diagnose_pairs(
    posterior: xr.Dataset,
    sample_stats: xr.Dataset,
    names: Sequence[str],
    draws: np.ndarray,
    effect: np.ndarray,
    cause: np.ndarray,
    graph: str = "",
) -> tuple[dict[str, Any], list[str]]:
    """As `diagnose`, given the edges' `draws` as (chain, draw, pair) and each pair's two ends."""
    figures, edges = _counts(posterior), _mixing(draws)
    other_draws, other_labels = _other_parameters(posterior, graph)
    others = _mixing(other_draws)

    # A Gibbs sampler has no trajectories to diverge.
    diverging = sample_stats["diverging"].values if "diverging" in sample_stats else np.zeros(1)
    figures.update(
        max_rhat=edges.rhat,
        min_ess_bulk=edges.ess,
        divergences=int(diverging.sum()),
        divergent_share=float(diverging.mean()),
        converged=bool(not edges.faults and diverging.mean() < MAX_DIVERGENT_SHARE),
        other_max_rhat=others.rhat,
        other_min_ess_bulk=others.ess,
        max_treedepth_share=_mean(sample_stats, "reached_max_treedepth"),
        mean_steps=_mean(sample_stats, "n_steps"),
    )
    if edges.worst is not None:
        ends = {"cause": cause, "effect": effect}
        figures["worst_edge"] = {end: names[index[edges.worst]] for end, index in ends.items()}
    if others.worst is not None:
        figures["worst_other"] = other_labels[others.worst]
    return figures, _advice(
        figures, edges.faults, others.faults, posterior.sizes.get("delay", 0) > 1
    )


def _counts(posterior: xr.Dataset) -> dict[str, Any]:
    return empty_figures() | {"chains": posterior.sizes["chain"], "draws": posterior.sizes["draw"]}


def _advice(
    figures: dict[str, Any], edge_faults: list[str], other_faults: list[str], delayed: bool
) -> list[str]:
    advice = {}
    shorter, delays = "try a smaller --max-delay, " * delayed, "delays, " * delayed
    if edge_faults:
        advice["not_converged"] = (
            f"{NOT_CONVERGED}: among the edges, {' and '.join(edge_faults)}. Run longer, with "
            "larger --warmup and --draws. If that does not help, the data probably allow several "
            f"explanations: {shorter}remove trends and seasons, or drop "
            "near-duplicate columns."
        )
    if figures["divergent_share"] >= MAX_DIVERGENT_SHARE:
        opening = "Also," if edge_faults else f"{NOT_CONVERGED}:"
        advice["divergences" if edge_faults else "not_converged"] = (
            f"{opening} {figures['divergences']} draws ({figures['divergent_share']:.1%}; it "
            f"should be under {MAX_DIVERGENT_SHARE:.0%}) diverged, so part of the posterior may "
            "have been missed. Take smaller steps with a higher --target-accept, such as 0.99."
        )
    if other_faults and not edge_faults:
        advice["slow_mixing"] = (
            f"The edges mixed well, but other parameters did not (worst: {figures['worst_other']})"
            f": {' and '.join(other_faults)}. Take the {delays}self-dependence and noise as "
            "rough, or raise --draws."
        )
    saturated = figures["max_treedepth_share"] or 0
    if saturated > MAX_TREEDEPTH_SHARE and (edge_faults or other_faults):
        advice["max_treedepth"] = (
            f"{saturated:.0%} of the draws hit the sampler's limit on steps. The limit saves time "
            "and biases nothing, but such draws move less far, so more --draws may be needed."
        )
    return [Doubt(code, text, grave=code == "not_converged") for code, text in advice.items()]


def _other_parameters(posterior: xr.Dataset, graph: str) -> tuple[np.ndarray, list[str]]:
    """Every scalar that varies and is not an edge, as (chain, draw, parameter), with labels."""
    blocks, labels = [], []
    for name, array in posterior.data_vars.items():
        if str(name).endswith("_combination"):  # functions of the rest
            continue
        array = array.transpose("chain", "draw", ...)
        keep = np.atleast_1d((array.values != array.values[0, 0]).any(axis=(0, 1)))
        if name == graph:
            keep &= np.eye(len(keep), dtype=bool)
        elif name in ("V", "R"):
            keep = np.triu(keep)
        blocks.append(array.values.reshape(*array.shape[:2], -1)[:, :, keep.ravel()])
        axes = [array[dim].values for dim in array.dims[2:]]
        for index in np.argwhere(keep):
            place = ", ".join(str(axis[i]) for axis, i in zip(axes, index, strict=False))
            labels.append(f"{name}[{place}]" if axes else str(name))
    return np.concatenate(blocks, axis=2), labels


def _mixing(draws: np.ndarray) -> _Mixing:
    if draws.shape[2] == 0:
        return _Mixing(None, None, None, [])
    rhat, ess = rhat_and_ess(draws)
    usable = np.isfinite(rhat) & np.isfinite(ess)
    if not usable.all():
        fault = "R-hat cannot be computed, because a chain is stuck or too short"
        return _Mixing(None, None, int(np.argmin(usable)), [fault])
    faults = []
    if rhat.max() > MAX_RHAT:
        parts = "chains" if len(draws) > 1 else "chain's halves"
        faults.append(f"the {parts} disagree (R-hat {rhat.max():.3f}; the limit is {MAX_RHAT})")
    if ess.min() < MIN_ESS:
        faults.append(
            f"the draws are worth as few as {int(ess.min())} independent ones "
            f"({MIN_ESS} are needed)"
        )
    worst = np.argmin(ess) if rhat.max() <= MAX_RHAT and ess.min() < MIN_ESS else np.argmax(rhat)
    return _Mixing(float(rhat.max()), float(ess.min()), int(worst), faults)


def _mean(sample_stats: xr.Dataset, name: str) -> float | None:
    return float(sample_stats[name].mean()) if name in sample_stats else None
