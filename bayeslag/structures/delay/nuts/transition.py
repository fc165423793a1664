"""One Hamiltonian trajectory, with the horseshoe's scales held still."""

from functools import partial

import jax
from jaxtyping import Float
from numpyro.infer.hmc_util import (
    IntegratorState,
    build_tree,
    euclidean_kinetic_energy,
    velocity_verlet,
)

from bayeslag.model.arrays import Array
from bayeslag.model.exact import Exact
from bayeslag.model.program import Observed
from bayeslag.model.structure import Structure
from bayeslag.sampling.trajectory import DIVERGENT
from bayeslag.structures.delay.layout import Layout
from bayeslag.structures.delay.nuts.compilation import compiled
from bayeslag.structures.delay.nuts.density import (
    Decoded,
    Point,
    Switches,
    decode,
    potential,
    transform,
)
from bayeslag.structures.delay.nuts.geometry import Geometry

DEEPEST_TREE = 7
LEAPFROG_STEPS = 20  # in one piece of a trajectory over hidden states


@compiled
def transition(
    structure: Structure,
    geometry: Geometry,
    observed: Observed,
    switches: Switches,
    point: Point,
    momentum: Float[Array, "position"],
    inverse_mass: Float[Array, "position"],
    step_size: Array,
    stiffness: Array,
    depth: Array,
    seed: Array,
) -> tuple[Point, Decoded, dict[str, Array]]:
    """A NUTS transition and its statistics or, with hidden states, some steps and the momentum.

    Data are arguments, so one compilation serves every fit of the same shape.
    """

    colour = partial(transform, geometry, geometry.colouring)

    def energy(position: Array) -> Array:
        return potential(structure, geometry, observed, switches, colour(position))[0]

    def leapfrog(step: Array, inverse_mass: Array, at: IntegratorState) -> IntegratorState:
        # With this shorter drift, a Gaussian of that stiffness keeps its energy at any step size.
        drift = inverse_mass / (1 + stiffness * step**2 / 4)
        return velocity_verlet(energy, euclidean_kinetic_energy)[1](step, drift, at)

    start = IntegratorState(point.position, momentum, point.potential, point.gradient)
    if isinstance(observed, Exact):
        end = jax.lax.fori_loop(
            0, LEAPFROG_STEPS, lambda _, at: leapfrog(step_size, inverse_mass, at), start
        )
        point, stats = Point(end.z, end.potential_energy, end.z_grad), {"momentum": end.r}
    else:
        key = jax.random.wrap_key_data(seed, impl="threefry2x32")
        limits = DIVERGENT, (depth, DEEPEST_TREE)
        tree = build_tree(
            leapfrog, euclidean_kinetic_energy, start, inverse_mass, step_size, key, *limits
        )
        point = Point(tree.z_proposal, tree.z_proposal_pe, tree.z_proposal_grad)
        stats = {
            "diverging": tree.diverging,
            "n_steps": tree.num_proposals,
            "energy": tree.z_proposal_energy,
            "acceptance_rate": tree.sum_accept_probs / tree.num_proposals,
            "reached_max_treedepth": (tree.depth == depth) & ~tree.turning & ~tree.diverging,
        }
    return point, decode(Layout(structure), geometry, switches, colour(point.position)), stats
