"""A sparse autoregression of the readings as they are, with their drivers and their gaps."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bayeslag.model.direct.terms import Term, usual_terms
from bayeslag.structures.protocol import Problem
from bayeslag.structures.wide import scans
from bayeslag.structures.wide.autoregression import Weights, redrawn
from bayeslag.structures.wide.drivers import disentangled, factors
from bayeslag.structures.wide.prior import Prior
from bayeslag.structures.wide.readings import Readings, Track, at_lags
from bayeslag.structures.wide.screen import Modes, Screen

_DRIVER_ROUNDS = 5
_FEW_GAPS = 0.02  # of a variable's values: for fewer, one round of filling is enough
_LATER_WORK = 6  # the rest of a plain fit takes about this many times as long as its first round


class Round(NamedTuple):
    readings: Readings
    drivers: Track
    basis: Track  # what was partialled out of every term
    tail: Weights  # own weights past the usual lags, which were taken out of the outcomes
    columns: Track
    screen: Screen
    modes: Modes

    @property
    def weights(self) -> Weights:
        return self.screen.weights(self.modes).plus(self.tail)

    @property
    def errors(self) -> Track:
        return csr_array(self.modes.errors) @ self.columns


def autoregression(problem: Problem, rng: np.random.Generator) -> Round:
    """Drivers, gaps and edges each show only given the others, so they are found by turns."""
    settings, began = problem.settings, time.monotonic()
    lags = None if settings.given_delay is None else settings.given_delay + 1
    readings = Readings.of(problem.record.series, lags, volatile=problem.weights is not None)
    fit = _fitted(problem, readings, readings.values[:0], Weights.none(), [])
    gaps = readings.gaps.sum(axis=1).max() / readings.real.sum()
    rounds = int(np.ceil(2 + 8 * gaps)) if gaps > _FEW_GAPS else int(gaps > 0)
    driven = settings.allows("hidden_drivers") and len(_factors(fit, fit.errors)) > 0
    rounds = max(rounds, _DRIVER_ROUNDS * driven)
    problem.where.progress.expect((time.monotonic() - began) * (_LATER_WORK + 1.5 * rounds))

    for _ in range(rounds):
        if gaps:
            readings = replace(readings, values=redrawn(readings, fit.weights, fit.basis, rng))
        drivers = _drivers(fit, readings) if driven else fit.drivers
        driven = len(drivers) > 0
        fit = _fitted(problem, readings, drivers, fit.tail, [], None if driven else fit)

    if settings.allows("long_lags"):
        far = scans.far_terms(fit.errors, range(readings.lags + 1, readings.reach + 1))
        tail = scans.own_tail(readings, fit.weights, fit.basis)
        if far or len(tail.lag):
            fit = _fitted(problem, readings, fit.drivers, tail, far, fit)
    if not gaps:
        return fit
    # Gaps that were drawn without an edge already hide it, so until now the rows counted in full.
    # Those that were drawn with one repeat it, and are no evidence for it.
    screen = replace(fit.screen, rows=(fit.screen.rows * readings.worth).clip(4))
    screen = replace(screen, temper=np.minimum(screen.temper, screen.rows / 4))
    return fit._replace(screen=screen, modes=screen.modes(fit.modes.on))


def _drivers(fit: Round, readings: Readings) -> Track:
    """The factors of what the edges leave."""
    x, nothing = readings.values, readings.basis(fit.drivers[:0])
    if not len(fit.drivers):  # the edges are still mostly drivers in disguise, so are left in
        variable, memory = np.arange(len(x)), np.vecdot(x[:, 1:], x[:, :-1]) / np.vecdot(x, x)
        own = Weights(variable, variable, np.ones_like(variable), memory)
        return _factors(fit, fit.errors) @ own.errors(x) * readings.real
    errors, drivers = (readings.columns([y], nothing) for y in (fit.weights.errors(x), fit.drivers))
    modes = disentangled(fit.modes, np.linalg.lstsq(drivers @ drivers.T, drivers @ errors.T)[0].T)
    errors = fit.screen.weights(modes).errors(x) * readings.real
    return _factors(fit, readings.columns([errors], nothing)) @ errors


def _factors(fit: Round, errors: Track) -> np.ndarray:
    sd = np.sqrt((fit.errors**2).sum(axis=1) / fit.readings.rows).clip(1e-4)
    return factors(errors, sd, fit.readings.rows)


def _fitted(
    problem: Problem,
    readings: Readings,
    drivers: Track,
    tail: Weights,
    far: list[Term],
    start: Round | None = None,
) -> Round:
    x, lags, basis = readings.values, readings.lags, readings.basis(drivers)
    late = [np.roll(x[cause : cause + 1], lag) for cause, lag, *_ in far]
    columns = readings.columns([tail.errors(x), *at_lags(x, range(1, lags + 1)), *late], basis)
    terms = usual_terms(np.zeros(len(x), dtype=bool), lags).plus(far)
    rows = np.full(len(x), readings.rows - len(basis), dtype=float)
    prior = Prior.usual(problem.structure, terms, lags)
    screen = Screen(
        prior, columns @ columns.T / readings.rows, rows.clip(4), np.ones(len(x)), len(drivers)
    )
    found = screen.settled(start and start.modes.on)
    return Round(readings, drivers, basis, tail, columns, *found)
