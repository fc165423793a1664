"""Every claim, with the scope for which its check is a proof."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from identifiability.claims import algorithm, instances, parts, recursion, rescaling, theorem, twins
from identifiability.claims.outcome import Outcome
from identifiability.claims.witnesses import check_witnesses


class Entry(NamedTuple):
    statement: str
    scope: str
    check: Callable[[], Outcome]


ANY_P = "any p, by matrix symbols; θ = 0..6"
GENERIC = "almost all parameters, for p = 2, 3 and θ = {}"
LOCAL = "almost all parameters, for p = {}; no delays; local"
EXAMPLE = "one example with p = 2; second moments only"

CATALOGUE = {
    "witnesses": Entry(
        "The witnesses are admissible: their noise is positive definite and their variance "
        "finite. No two of A, B, D commute.",
        "p = 2, 3; θ = 0..3",
        check_witnesses,
    ),
    "rescaling": Entry(
        "A diagonal, invertible gain C can be made I by z' = H·z, with H·A·H⁻¹, H·B and H·v in "
        "place of A, B and v.",
        "all parameters, by symbolic entries; p = 2, 3; θ = 0..3",
        rescaling.check_rescaling,
    ),
    "recursion": Entry(
        "Lemma 3: Γ(i+1) = (A + D)·Γ(i) − A·D·Γ(i−1) + B·Σ_j q_j·Γ(i−j) for all i ≥ max(θ, 1).",
        ANY_P,
        recursion.check_recursion,
    ),
    "recursion-first-lag": Entry(
        "One lag earlier the recursion generically fails: by q0·qθ·V if θ ≥ 2, else by "
        "q0·q1·V − A·R.",
        ANY_P,
        recursion.check_first_lag,
    ),
    "theorem-1-short-delay": Entry(
        "Theorem 1, θ ≤ 1: the autocovariances determine Φ_1 = A + q0·B + D and Φ_2 = q1·B − A·D.",
        GENERIC.format("0, 1"),
        partial(theorem.check_theorem, (0, 1)),
    ),
    "theorem-1-long-delay": Entry(
        "Theorem 1, θ ≥ 2: they determine Φ_1, Φ_2 and Φ_(k+1) = qk·B for k ≥ 2, "
        "so B up to a scalar.",
        GENERIC.format("2, 3"),
        partial(theorem.check_theorem, (2, 3)),
    ),
    "instance-half": Entry(
        "With A = D = I/2, B = 0 and q0 = 1, Γ(0) … Γ(3) are as printed, and M(1) has full rank if "
        "V = W = I. This extends Theorem 1 to any p for θ ≤ 1.",
        "θ = 0, 1; symbolic V, W for p = 1, 2; the rank for any p, by independent copies",
        instances.check_half,
    ),
    "instance-feedback-variances": Entry(
        "With A = D = 0, B = b·I, V = 0, W = I and uniform q, the variance σ_0 and the "
        "autocovariances σ_i for 1 ≤ i ≤ θ + 1 have closed forms.",
        "symbolic b; θ = 2..6; p = 1",
        instances.check_variances,
    ),
    "instance-feedback-rank": Entry(
        "In that instance M(θ) = M₁ ⊗ I and det M₁ = b^(θ+1) / ((1 − b)·((1 + b)·((1 − b)·θ + 1))"
        "^(θ+1)), nonzero for 0 < b < 1. This extends Theorem 1 to any p for these θ.",
        "symbolic b; θ = 2..6; computed for p = 1, 2; any p by independent copies",
        instances.check_determinants,
    ),
    "rank-drop": Entry(
        "For k > max(θ, 1), M(k) is singular: its rank is at most p·(max(θ, 1) + 1).",
        ANY_P,
        recursion.check_rank_drop,
    ),
    "delay-from-rank": Entry(
        "Corollary 2: the largest k for which M(k) has full rank is max(θ, 1).",
        GENERIC.format("0..3"),
        theorem.check_delay,
    ),
    **{
        f"one-matrix-{name}": Entry(
            f"Corollary 1: if only {name} is non-diagonal, its off-diagonal is that of {source}.",
            GENERIC.format("0..3"),
            partial(theorem.check_one_matrix, name),
        )
        for name, source in {"A": "Φ_1", "B": "Σ_j Φ_j", "D": "Φ_1"}.items()
    },
    "twins-graph": Entry(
        "Not identifiable: with A, B, D and the noise all free and θ = 0, an A without edges and "
        "an A with edges give the same autocovariances at every lag.",
        EXAMPLE,
        partial(twins.check_twins, twins.rival_graphs),
    ),
    "twins-delay": Entry(
        "Not identifiable: a model with θ = 1 and one with θ = 0 give the same autocovariances at "
        "every lag.",
        EXAMPLE,
        partial(twins.check_twins, twins.rival_delays),
    ),
    "twins-reversed": Entry(
        "Not identifiable: with B = 0 and θ = 2, q and its reverse give the same autocovariances "
        "at every lag.",
        EXAMPLE,
        partial(twins.check_twins, twins.reversed_delays),
    ),
    "all-lags": Entry(
        "Beyond the paper: with A full and θ = 0, 1, 2, 3, the Jacobian of all lags falls short of "
        "full rank by "
        + "; ".join(
            f"{', '.join(map(str, row))} for p = {p} with B, D and noise {shape}"
            for (p, shape), row in twins.DEFICIENCIES.items()
        )
        + ".",
        "almost all parameters of these twelve structures; local; second moments only",
        twins.check_deficiencies,
    ),
    "algorithm-1-collapse": Entry(
        "Beyond the paper: on any data the objective of Algorithm 1 tends to 0 at B₁ → 0, K₁ = −I, "
        "K₂ = 0, q0 = 1, which has no edges and is within its bounds once λ₁ ≥ p.",
        ANY_P,
        algorithm.check_collapse,
    ),
    "rank-loss-without-D": Entry(
        "Beyond the paper: with D = 0 and θ = 0, M(1) has rank p, not 2p, so the proof of "
        "Theorem 1 does not cover this case.",
        "at most p for any p, by matrix symbols; exactly p for almost all parameters, p = 2, 3",
        recursion.check_no_memory,
    ),
    "same-step-direction": Entry(
        "Not identifiable: second moments cannot orient a lone link within a step, or tell it from "
        "correlated shocks, if the lagged effects are absent or all free.",
        "all parameters, by symbolic entries; p = 2",
        parts.check_lone_link,
    ),
    "same-step-by-lags": Entry(
        "If each variable depends on its own past alone, every link within a step is identified, "
        "with its direction.",
        LOCAL.format("2, 3"),
        partial(parts.check_full_rank, parts.links_beside_memories),
    ),
    "same-step-by-skew": Entry(
        "If either shock is skewed, a lone link within a step has one direction only in which the "
        "shocks are independent.",
        "all parameters, by symbolic entries; p = 2; third moments",
        parts.check_skewed_link,
    ),
    "sensor-noise-false-edge": Entry(
        "Sensor noise that is ignored makes a false edge, which skips the middle of a chain and "
        "does not fade with more rows.",
        "one example with p = 3",
        parts.check_false_edge,
    ),
    "lags-with-sensor-noise": Entry(
        "Edges at up to three lags, correlated shocks and each variable's sensor noise are "
        "identified together.",
        LOCAL.format("2, 3"),
        partial(parts.check_full_rank, parts.several_lags),
    ),
    "twins-driver": Entry(
        "Not identifiable: a hidden driver that moves only two variables, and an edge between them "
        "from a noisy sensor, give the same autocovariances at every lag.",
        EXAMPLE,
        partial(twins.check_twins, parts.driver_or_edge),
    ),
    "one-driver": Entry(
        "A hidden driver that moves three or four variables is identified, together with every "
        "lagged edge among them.",
        LOCAL.format("3, 4"),
        partial(parts.check_full_rank, parts.one_driver),
    ),
}
