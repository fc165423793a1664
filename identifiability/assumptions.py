"""Simpler structures in which every parameter is identified."""

from itertools import product
from random import Random

from identifiability.jacobian import generic_rank
from identifiability.structure import Structure

MOST_SUGGESTIONS = 3


def sufficient_assumptions(structure: Structure, random: Random) -> list[str]:
    """The mildest restrictions found to give full rank, which proves that each is enough.

    A zero is not a generic value, so each restricted structure needs a Jacobian of its own. Large
    structures get fewer tries; the number depends on size alone, so the answer is reproducible.
    """
    cost = structure.states**2 * (len(structure.parameters) + structure.states**2 // 10)
    tries = max(2, 4_000_000 // cost)
    found: list[tuple[str, ...]] = []
    for words, simpler in _restrictions(structure)[:tries]:
        if found and (len(words) > len(found[0]) or len(found) == MOST_SUGGESTIONS):
            break
        if generic_rank(simpler, random) == len(simpler.parameters):
            found.append(words)
    return [" and ".join(words) for words in found]


def _restrictions(structure: Structure) -> list[tuple[tuple[str, ...], Structure]]:
    """Every way to make matrices diagonal or zero, fewest assumptions and lost parameters first."""
    shapes = (None, "diagonal", "zero")
    options: dict[Structure, tuple[str, ...]] = {}
    cuts = {"noise": shapes[:2], "A": shapes, "B": shapes, "D": shapes}
    if structure.extended:
        cuts |= {"W": shapes, "A0": shapes[::2]}
    for choice in product(*cuts.values()):
        simpler, words = structure, []
        for name, shape in zip(cuts, choice, strict=True):
            if shape and (smaller := simpler.restricted(name, shape)) != simpler:
                simpler = smaller
                words.append(f"{name} is {shape}")
        # A model left with no edges at all would answer a different question.
        useful = simpler.has_edges == structure.has_edges
        if words and useful and len(simpler.parameters) <= simpler.rank_ceiling:
            options[simpler] = min(options.get(simpler, tuple(words)), tuple(words), key=len)
    ordered = sorted(options, key=lambda option: (len(options[option]), -len(option.parameters)))
    return [(options[option], option) for option in ordered]
