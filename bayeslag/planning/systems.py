"""The system that a plan is for: a typical one, or the one that a pilot study found."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayeslag.errors import InputError
from bayeslag.model.autocovariance import autocovariances
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.parameters import Parameters
from bayeslag.model.stability import average_delays, is_stable
from bayeslag.power.information import Information, information
from bayeslag.power.process import Process
from bayeslag.power.saved import fitted_information, fitted_temper, is_direct
from bayeslag.structures.protocol import Model

MEMORY = 0.5
_SIZE = 6  # an edge's information depends on its neighbours, not on how many others there are
_SPREAD = np.array([-1, 0.6, -0.2, 1, -0.6, 0.2]) * 0.4  # of the memories, as a share of their room


class System(NamedTuple):
    information: Information  # flat, over the pairs that a new edge may join
    direct: bool
    known: np.ndarray  # the strengths of the edges that are already certain
    temper: float = 1.0


def typical_system(
    strength: float, causes: float, memory: float, max_delay: int, sensor_noise: float | None
) -> System:
    """A few variables in a ring, with about so many `causes` each, and memories that vary.

    With delays the memory is in B and every delay is equally likely. `sensor_noise` is a multiple
    of the true value's sd. Without it, delayed readings have noise as large as the shocks.
    """
    order = np.arange(min(round(causes * _SIZE), _SIZE * 2))
    effect, cause = order % _SIZE, (order + 1 + order // _SIZE) % _SIZE
    A = np.zeros((_SIZE, _SIZE))
    A[effect, cause] = (
        np.where(order, 1, -1) * strength * (1 if max_delay else np.sqrt(1 - memory**2))
    )
    own, q = memory + _SPREAD * min(memory, 1 - memory), np.full(max_delay + 1, 1 / (max_delay + 1))
    noise = np.full(_SIZE, float(sensor_noise is None and max_delay > 0))

    def process(scale: float = 1.0) -> Parameters:
        if max_delay:
            return Parameters(scale * A, own, 0, q, 1, noise)
        return Parameters(scale * A + np.diag(own), 0, 0, q, 1, noise)

    while not is_stable(process(1.25)):  # a margin, since a ring's strong edges feed on each other
        A *= 0.9
    for _ in range(3 if sensor_noise else 0):  # noise that feeds back makes the true value larger
        noise = np.square(sensor_noise or 0) * (np.diag(autocovariances(process(), 0)[0]) - noise)
    dynamics = _standardised(average_delays(process()))
    found = information(
        Process.delayed(dynamics) if max_delay else Process({1: dynamics.A}, *dynamics[-2:]),
        zip(effect, cause, np.ones_like(order), strict=True),
    )
    free = (A == 0) & (A.T == 0) & ~np.eye(_SIZE, dtype=bool)
    return System(Information(*(x[free] for x in found)), not max_delay, np.zeros(0))


def pilot_system(model: Model, table: pd.DataFrame) -> System:
    """A new edge may join any pair that the pilot allowed and did not select."""
    found, free = fitted_information(model, table), table[table["allowed"] & ~table["selected"]]
    if free.empty:
        raise InputError("The pilot selected every edge that it allowed, so none is left to find.")
    return System(
        Information(*(x[free["row"], free["column"]] for x in found)),
        is_direct(model),
        table.loc[table["selected"] & ~table["required"], "strength"].to_numpy(),
        fitted_temper(model),
    )


def _standardised(dynamics: Dynamics) -> Dynamics:
    sd = np.sqrt(np.diag(autocovariances(dynamics, 0)[0]))
    A, B, D, q, V, R = dynamics
    ratio, product = sd / sd[:, None], np.outer(sd, sd)
    return Dynamics(A * ratio, B * ratio, D * ratio, q, V / product, R / product)
