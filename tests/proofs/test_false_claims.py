"""The checker can fail: a wrong claim is refuted, and one it cannot settle is undecided."""

from functools import partial

import pytest
from sympy import Rational

from identifiability.claims import algorithm, instances, recursion, rescaling, theorem, twins
from identifiability.claims.outcome import Undecided, decide
from identifiability.claims.witnesses import witness
from identifiability.equations import lag_coefficients
from identifiability.moments import autocovariance


def swapped(model):
    first, second, *rest = lag_coefficients(model)
    return [first, second + model.A * model.D - model.D * model.A, *rest]


def flipped(model):
    first, second, *rest = lag_coefficients(model)
    return [first, second + 2 * model.A * model.D, *rest]


def unscaled(model):
    return [*lag_coefficients(model)[:-1], model.B]


def reversed_with_feedback():
    model = witness(2, 2)
    return model, model._replace(q=model.q[::-1])


def twin_with_negative_noise():
    model, _ = twins.rival_graphs()
    return model, twins.undelayed_twin(model, 10 * model.W)


def collapse_with_wrong_sign(model, inverse_b, scale):
    B1, K1, K2, q = algorithm.shrunken_solution(model, inverse_b, scale)
    return B1, K1 + 2 * (1 - scale), K2, q


FALSE = {
    "DA in the recursion": partial(recursion.check_recursion, recursion.by_coefficients(swapped)),
    "sign in the recursion": partial(recursion.check_recursion, recursion.by_coefficients(flipped)),
    "recursion a lag early": partial(recursion.check_recursion, first=lambda t: max(t - 1, 1)),
    "W for R": partial(recursion.check_first_lag, lambda m, R: recursion.early_error(m, m.W)),
    "DA in the theorem": partial(theorem.check_theorem, (0, 1), swapped),
    "sign in the theorem": partial(theorem.check_theorem, (2, 3), flipped),
    "B itself": partial(theorem.check_theorem, (2, 3), unscaled),
    "θ = 0 from the rank": partial(theorem.check_delay, lambda max_delay: max_delay),
    "B from Φ_1 alone": partial(theorem.check_one_matrix, "B", lambda name, phi: phi[0]),
    "A from Φ_2": partial(theorem.check_one_matrix, "A", lambda name, phi: phi[1]),
    "a smaller rank": partial(recursion.check_rank_drop, lambda max_delay: max(max_delay, 1)),
    "rank loss at B = 0": partial(recursion.check_no_memory, "B"),
    "81/27": partial(instances.check_half, [("81/27", "4/3"), *instances.PRINTED_HALF[1:]]),
    "the printed variances": partial(
        instances.check_variances, correction=instances.printed_variances
    ),
    "twice the determinant": partial(
        instances.check_determinants, lambda max_delay: 2 * instances.closed_determinant(max_delay)
    ),
    "H = C²": partial(rescaling.check_rescaling, correction=lambda C: C * C),
    "unequal twins": partial(twins.check_twins, reversed_with_feedback),
    "a twin that is no model": partial(twins.check_twins, twin_with_negative_noise),
    "a model as its own twin": partial(twins.check_twins, lambda: (witness(2, 0), witness(2, 0))),
    "too small a deficiency": partial(twins.check_deficiencies, {(1, "full"): (1, 1, 1, 0)}),
    "too large a deficiency": partial(twins.check_deficiencies, {(1, "full"): (1, 2, 1, 1)}),
    "K₁ = I": partial(algorithm.check_collapse, collapse_with_wrong_sign),
}


@pytest.mark.parametrize("name", FALSE)
def test_a_false_claim_is_refuted(name):
    assert decide(FALSE[name]).status == "refuted"


def test_agreeing_on_every_witness_is_not_a_proof():
    def wrong_for_long_delays(model, gamma, i):
        return recursion.lemma_3(model, gamma, i) + (model.max_delay // 5) * gamma(i)

    assert decide(partial(recursion.check_recursion, wrong_for_long_delays)).status == "undecided"


def test_a_singular_witness_refutes_nothing():
    model = witness(2, 0)
    with pytest.raises(Undecided, match="singular"):
        theorem.recover(autocovariance(model._replace(D=0 * model.D)), 0)


def test_a_correction_is_reported_only_where_the_print_is_wrong():
    assert instances.check_variances(printed=instances.true_variances).status == "proved"
    assert rescaling.check_rescaling(printed=lambda C: C).status == "proved"


def test_an_error_far_below_rounding_is_caught():
    def nudged(model):
        return [phi * (1 + Rational(1, 10**40)) for phi in lag_coefficients(model)]

    assert decide(partial(theorem.check_theorem, (0, 1), nudged)).status == "refuted"
