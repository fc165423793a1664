"""The Jacobian of all autocovariances, at a random point modulo a random prime.

The autocovariances are rational functions of the parameters with integer coefficients. A minor of
their Jacobian that is nonzero here is therefore nonzero for almost all real parameters. The
converse fails with the small probability that `miss_probability` bounds.
"""

from collections.abc import Sequence
from fractions import Fraction
from math import factorial
from random import Random
from typing import Any

from flint import nmod, nmod_mat
from sympy import isprime

from identifiability.equations import (
    Form,
    Model,
    Parts,
    mean_transition,
    moment_equations,
    state_pairs,
    transitions,
)
from identifiability.structure import Structure

PRIME_BITS = 61  # the prime is uniform among those between 2^61 and 2^62


class Point:
    """Random values of a structure's parameters, and the state covariance that they give."""

    def __init__(self, structure: Structure, random: Random) -> None:
        self.structure = structure
        self.parameters = structure.parameters
        self.pairs = state_pairs(structure.states)
        self.inputs = structure.states + 2 * structure.variables + structure.drivers
        while True:
            self.prime = random.randrange(2**PRIME_BITS, 2 ** (PRIME_BITS + 1))
            if not isprime(self.prime):
                continue
            self.values = [self.residue(random.randrange(self.prime)) for _ in self.parameters]
            try:
                self.mixing = (self._unit - self._filled(self.values)["A0"]).inv()
                lefts, rights = moment_equations(self.model(self.values))
                self.system = self._matrix(lefts, len(lefts))
                self.moments = self.system.solve(self._columns([rights])).entries()
            except ZeroDivisionError:  # a pole of the autocovariances
                continue
            return

    def residue(self, number: int) -> nmod:
        return nmod(number, self.prime)

    def model(self, values: Sequence[nmod]) -> Model:
        """The model at these values, but for G = (I − A_0)⁻¹, which follows its tangent from here.

        That keeps every first derivative at this point, and keeps a step polynomial.
        """
        structure, matrices, G = self.structure, self._filled(values), self.mixing
        delays = matrices["q"].entries()[1:]
        parts = Parts(
            tuple(matrices[f"A{lag}"] for lag in range(2, structure.lags + 1)),
            G * 2 - G * (self._unit - matrices["A0"]) * G if structure.A0 else None,
            tuple(matrices[f"L{lag}"] for lag in range(structure.driver_lags + 1)),
            tuple(matrices["rho"].entries()),
        )
        A, B, D, V, W = (matrices[name] for name in "ABDVW")
        return Model(A, B, D, V, W, (self.residue(1) - sum(delays), *delays), parts)

    def step(self, model: Model, state: nmod_mat) -> tuple[nmod_mat, list[nmod], nmod_mat]:
        """Advance the state's covariance by one step.

        Also gives the variance that the delays add to each variable, and the mean transition.
        """
        p = model.variables
        inputs = nmod_mat(state)
        for cell, value in model.shocks().items():
            inputs[cell] = value
        by_delay = transitions(model)
        mean = self._matrix(mean_transition(model, by_delay), self.inputs)
        covariance = mean * inputs * mean.transpose()
        added = [-covariance[i, i] for i in range(p)]
        for weight, forms in zip(model.q, by_delay, strict=True):
            observed = self._matrix(forms[:p], self.inputs)
            given_delay = observed * inputs * observed.transpose()
            added = [total + weight * given_delay[i, i] for i, total in enumerate(added)]
        for i in range(p):
            covariance[i, i] += added[i]
        return covariance, added, mean

    def state(self, moments: Sequence[nmod]) -> nmod_mat:
        """The state's covariance from its distinct entries, with room for the noise's."""
        matrix = nmod_mat(self.inputs, self.inputs, self.prime)
        for (a, b), value in zip(self.pairs, moments, strict=True):
            matrix[a, b] = matrix[b, a] = value
        return matrix

    def differentiate(self) -> tuple[nmod_mat, nmod_mat]:
        """The Jacobians of the autocovariances and of the state's moments: a column a parameter."""
        p, n = self.structure.variables, self.structure.states
        state, half = self.state(self.moments), 1 / self.residue(2)
        forcings, slopes = [], []
        for index in range(len(self.values)):
            # A step is at most quadratic in any one parameter, so a central difference is exact.
            above, _, mean_above = self.step(self._moved(index, 1), state)
            below, _, mean_below = self.step(self._moved(index, -1), state)
            forcing = (above - below) * half
            forcings.append([forcing[pair] for pair in self.pairs])
            slopes.append((mean_above - mean_below) * half)
        moment_slopes = self.system.solve(self._columns(forcings))

        # E[s_t x_{t-k}ᵀ] is the mean transition times its value at k − 1. The transition also acts
        # on the noise, which is uncorrelated with the past: `pad` gives it rows of zeros.
        pad = self._matrix([{a: 1} for a in range(n)], self.inputs).transpose()
        top = self._matrix([{i: 1} for i in range(p)], n)
        transition = self.step(self.model(self.values), state)[2] * pad
        cross = self._spanning_lags(transition, self._observed_columns(self.moments))
        padded = [pad * block for block in cross]
        columns = []
        for slope, moments in zip(slopes, moment_slopes.transpose().tolist(), strict=True):
            tangent = self._observed_columns(moments)
            column = (top * tangent).entries()
            for block in padded[:-1]:
                tangent = transition * tangent + slope * block
                column += (top * tangent).entries()
            columns.append(column)
        return self._columns(columns), moment_slopes

    def _spanning_lags(self, transition: nmod_mat, start: nmod_mat) -> list[nmod_mat]:
        """E[s_t x_{t-k}ᵀ] for enough k that later lags add nothing to the Jacobian's row space.

        From lag m = order on, dΓ(k) = Σ Φ_j dΓ(k − j) + Σ dΦ_j Γ(k − j), and the last sum is linear
        in the block of lag k − m. So m lags more than it takes the blocks to span their space do.
        """
        blocks, rank = [start], start.rank()
        while True:
            blocks.append(transition * blocks[-1])
            spanned = self._columns([c for block in blocks for c in block.transpose().tolist()])
            rank, before = spanned.rank(), rank
            if rank == before:
                break
        for _ in range(self.structure.order - 1):
            blocks.append(transition * blocks[-1])
        return blocks

    @property
    def _unit(self) -> nmod_mat:
        p = self.structure.variables
        return self._matrix([{i: 1} for i in range(p)], p)

    def _filled(self, values: Sequence[nmod]) -> dict[str, nmod_mat]:
        p, drivers = self.structure.variables, self.structure.drivers
        shapes = {"q": (self.structure.max_delay + 1, 1), "r": (drivers, 1), "L": (p, drivers)}
        matrices = {
            name: nmod_mat(*shapes.get(name[0], (p, p)), self.prime)
            for name in self.structure.matrices
        }
        for (name, i, j), value in zip(self.parameters, values, strict=True):
            matrices[name][i, j] = value
            if name in "VW":
                matrices[name][j, i] = value
        return matrices

    def _moved(self, index: int, by: int) -> Model:
        values = list(self.values)
        values[index] += by
        return self.model(values)

    def _observed_columns(self, moments: Sequence[nmod]) -> nmod_mat:
        p = self.structure.variables
        matrix = nmod_mat(self.structure.states, p, self.prime)
        for (a, b), value in zip(self.pairs, moments, strict=True):
            if a >= p:
                break
            matrix[b, a] = value
            if b < p:
                matrix[a, b] = value
        return matrix

    def _matrix(self, forms: Sequence[Form], width: int) -> nmod_mat:
        matrix = nmod_mat(len(forms), width, self.prime)
        for row, form in enumerate(forms):
            for column, value in form.items():
                matrix[row, column] = value
        return matrix

    def _columns(self, columns: list[list[Any]]) -> nmod_mat:
        return nmod_mat(columns, self.prime).transpose()


def generic_rank(structure: Structure, random: Random) -> int:
    """The Jacobian's rank at one random point: never above the generic rank, rarely below."""
    return Point(structure, random).differentiate()[0].rank()


def miss_probability(structure: Structure) -> Fraction:
    """A bound on the chance that one minor, nonzero as a function, vanishes at a `Point`."""
    p, n, size = structure.variables, structure.states, len(structure.parameters) + 1
    # A linear form's coefficients have this degree, once det(I − A_0) is cleared from them.
    form = 2 + bool(structure.drivers) + p * bool(structure.A0)
    # The moment equations have twice that. So by Cramer's and the quotient rule, a Jacobian entry
    # has a numerator of four times that an unknown, and once more for each lag.
    degree = size * form * (4 * len(state_pairs(n)) + n + max(n, structure.order) + 8)
    # The absolute coefficients of a linear form in the model sum to at most `norm`, which keeps
    # those of the minor below (2 · norm · size)^degree.
    terms = (2 + structure.lags) * p + 2 + structure.drivers * (structure.driver_lags + 2)
    norm = (2 * structure.max_delay + 1) * terms * (factorial(p + 1) * 2**p if structure.A0 else 1)
    bits = degree * (2 * norm * size).bit_length()
    # Either the point is a root (Schwartz–Zippel), or the prime divides a given nonzero
    # coefficient. There are more than 2^55 primes to draw from.
    return Fraction(degree, 2**PRIME_BITS) + Fraction(bits // PRIME_BITS + 1, 2 ** (PRIME_BITS - 6))
