"""From standardised series to the one explanation that the wide structure samples."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bayeslag.structures.protocol import Problem
from bayeslag.structures.wide.noise import denoised
from bayeslag.structures.wide.readings import Track
from bayeslag.structures.wide.rounds import Round, autoregression
from bayeslag.structures.wide.screen import Modes, Screen
from bayeslag.structures.wide.ties import oriented


class Explained(NamedTuple):
    plain: Round
    screen: Screen  # of the terms that are to be sampled
    modes: Modes
    errors: Track  # at the modes
    noise_share: float  # 0 if the causes are taken as they were read


def explain(problem: Problem, rng: np.random.Generator) -> Explained:
    settings, where = problem.settings, problem.where
    where.progress.stage("Screening the equations")
    plain = autoregression(problem, rng)
    columns, screen, modes, share = plain.columns, plain.screen, plain.modes, 0.0
    if settings.allows("sensor_noise") or settings.allows("delay"):
        where.progress.stage("Looking for noise in the readings")
        if found := denoised(plain):
            columns, screen, share = found
            screen, modes = screen.settled(rounds=3)
    if settings.allows("same_step"):
        screen, modes = oriented(screen, modes, settings.threshold)
    return Explained(plain, screen, modes, csr_array(modes.errors) @ columns, share)
