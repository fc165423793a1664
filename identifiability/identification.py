"""Which parameters of a structure its autocovariances determine."""

import json
from dataclasses import asdict, dataclass
from random import Random
from typing import Any

from flint import nmod, nmod_mat

from identifiability.assumptions import sufficient_assumptions
from identifiability.combinations import identified_combinations
from identifiability.jacobian import Point, miss_probability
from identifiability.structure import make_structure, whole
from identifiability.wording import describe


@dataclass(frozen=True)
class Identification:
    """What all lags of the autocovariance determine, locally and for almost all parameter values.

    Attributes:
        parameters: How many parameters are free. q[0] is not one: it is what the others leave.
        rank: How many independent combinations of them are identified.
        verdicts: "identified" or "not identified" for each, by names such as "A[0,1]" (effect,
            cause, from zero) and "q[1]". V and W are the state and observation noise covariances.
            A0, A2, … are the other lags, L0, L1, … the drivers' loadings and rho their memories.
        trade_offs: Groups that compensate for each other: their "parameters", and the number of
            "directions" in which they can move unseen.
        combinations: Identified functions of unidentified parameters, each with the entries that
            this holds for, or "all".
        assumptions: Simpler structures. Under any one, every remaining parameter is identified.
        fix: A smallest set of parameters whose values, if known, would identify the rest.
        error_probability: A bound on the chance that any of this is wrong; zero at full rank.
    """

    variables: int
    max_delay: int
    parameters: int
    rank: int
    verdicts: dict[str, str]
    trade_offs: list[dict[str, Any]]
    combinations: dict[str, str]
    assumptions: list[str]
    fix: list[str]
    error_probability: float

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=2)

    def to_markdown(self) -> str:
        return describe(asdict(self), code="`{}`")

    def __str__(self) -> str:
        return describe(asdict(self), code="{}")

    def _repr_markdown_(self) -> str:
        return self.to_markdown()


def identify(
    variables: int,
    max_delay: int,
    *,
    A: Any = "full",
    B: Any = "diagonal",
    D: Any = "diagonal",
    noise: str = "full",
    lags: int = 1,
    same_step: Any = "zero",
    sensor_noise: Any = None,
    drivers: int = 0,
    loadings: Any = "full",
    driver_lags: int = 0,
    seed: int = 0,
) -> Identification:
    """Find which parameters of a model structure an endless series would determine.

    Args:
        variables: How many variables there are, at most 20.
        max_delay: The longest delay between a hidden state and its observation.
        A: The free entries among the hidden states: "zero", "diagonal", "full", or a square mask
            with 1 at the free (effect, cause) entries.
        B: The same, for the feedback from observations to hidden states.
        D: The same, among the observations.
        noise: "diagonal" or "full", for both noise covariances.
        lags: How many lags the edges act at. The free entries of each are those of `A`.
        same_step: The free entries of A0, the links within a step: "zero", "full" or a mask.
        sensor_noise: The free entries of the observation noise W, if not as `noise` says: "zero",
            "diagonal", "full" or a symmetric mask.
        drivers: How many hidden drivers there are. Each is an autoregression with unit shocks.
        loadings: Which drivers move which variables: "full", or a mask with a row for each
            variable and a column for each driver.
        driver_lags: The longest lag at which a driver acts. With 0, it acts only within the step.
        seed: Picks the random point and prime at which the Jacobian is evaluated.

    Raises:
        ValueError: An input is bad or too large. The message names it.

    Example:
        >>> identify(2, 0, A=[[1, 1], [0, 1]], noise="diagonal").verdicts["A[0,1]"]
        'identified'
    """
    structure = make_structure(
        variables,
        max_delay,
        A,
        B,
        D,
        noise,
        lags=lags,
        same_step=same_step,
        sensor_noise=sensor_noise,
        drivers=drivers,
        loadings=loadings,
        driver_lags=driver_lags,
    )
    random = Random(whole("seed", seed, 0))
    point = Point(structure, random)
    jacobian, moment_slopes = point.differentiate()
    names = [str(parameter) for parameter in point.parameters]
    kernel = _kernel(jacobian)
    rank = len(names) - len(kernel)
    groups = _groups(kernel)
    loose = set().union(*groups)

    combinations: dict[str, str] = {}
    questions = 0
    if kernel:
        unseen = [point.residue(0)] * len(names)
        for vector in kernel.values():
            weight = random.randrange(point.prime)
            for index, value in vector.items():
                unseen[index] += weight * value
        seen = [
            point.residue(random.randrange(point.prime) * (k in loose)) for k in range(len(names))
        ]
        combinations, tested = identified_combinations(point, moment_slopes, unseen, seen)
        # One minor decides the pivots, one each entry of the kernel, two each candidate entry.
        questions = 1 + rank * len(kernel) + 2 * tested

    return Identification(
        variables=structure.variables,
        max_delay=structure.max_delay,
        parameters=len(names),
        rank=rank,
        verdicts={n: "not identified" if k in loose else "identified" for k, n in enumerate(names)},
        trade_offs=[
            {
                "parameters": [names[index] for index in sorted(group)],
                "directions": len(group & kernel.keys()),
            }
            for group in groups
        ],
        combinations=combinations,
        assumptions=sufficient_assumptions(structure, random) if kernel else [],
        fix=[names[index] for index in kernel],
        error_probability=float(questions * miss_probability(structure)),
    )


def _kernel(jacobian: nmod_mat) -> dict[int, dict[int, nmod]]:
    """A sparse basis of the kernel: for each column without a pivot, the vector that is 1 there."""
    reduced, rank = jacobian.rref()
    pivots: list[int] = []
    kernel = {}
    for column in range(jacobian.ncols()):
        if len(pivots) < rank and reduced[len(pivots), column] != 0:
            pivots.append(column)
            continue
        entries = {pivot: -reduced[row, column] for row, pivot in enumerate(pivots)}
        entries[column] = nmod(1, jacobian.modulus())
        kernel[column] = {index: value for index, value in entries.items() if value != 0}
    return kernel


def _groups(kernel: dict[int, dict[int, nmod]]) -> list[set[int]]:
    """Merge the vectors that overlap. For a reduced basis this is the kernel's finest splitting."""
    groups: list[set[int]] = []
    for vector in kernel.values():
        touched = [group for group in groups if group & vector.keys()]
        groups = [group for group in groups if group not in touched]
        groups.append(set(vector).union(*touched))
    return sorted(groups, key=min)
