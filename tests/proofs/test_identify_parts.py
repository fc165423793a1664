"""Lags, links within a step, sensor noise and drivers, against the spectrum in floating point."""

import json

import numpy as np
import pytest
from sympy import ImmutableMatrix, Rational

from bayeslag.cli.main import main
from identifiability import identify
from identifiability.claims import parts
from identifiability.claims.outcome import decide
from identifiability.claims.witnesses import witness
from identifiability.equations import Parts
from identifiability.moments import autocovariance
from identifiability.structure import make_structure

DIRECT = {"A": "full", "B": "zero", "D": "zero", "noise": "diagonal", "sensor_noise": "zero"}
Z = np.exp(-2j * np.pi * np.arange(128) / 128)[:, None, None]


def spectral_autocovariances(m, q, rho, lags=16):
    """`m` has the matrices by name. The delays' own noise is found as a fixed point."""
    unit = np.eye(len(m["A"]))

    def polynomial(letter):
        return sum(M * Z ** int(name[1:] or 1) for name, M in m.items() if name[0] == letter)

    def sandwich(M, S):
        return M @ S @ M.conj().mT

    V = m["V"] + (sandwich(polynomial("L") / (1 - rho * Z), np.eye(len(rho))) if len(rho) else 0)
    delay = sum(weight * Z**k for k, weight in enumerate(q))
    rows = [[unit - polynomial("A"), -m["B"] * Z], [-delay * unit, unit - m["D"] * Z]]
    response, added, p = np.linalg.inv(np.block(rows)), np.zeros(len(unit)), len(unit)
    for _ in range(25 if len(q) > 1 else 1):
        S = sandwich(response[..., :p], V) + sandwich(response[..., p:], m["W"] + np.diag(added))
        added = np.diag(((1 - abs(delay) ** 2) * S[:, :p, :p]).mean(axis=0).real)
    return np.fft.ifft(S[:, p:, p:], axis=0).real[:lags]


def numerical_jacobian(structure):
    p, k, free = structure.variables, structure.drivers, structure.parameters

    def moments(values):
        m = {name: np.zeros((p, k if name[0] == "L" else p)) for name in structure.matrices}
        m |= {"q": np.zeros((structure.max_delay + 1, 1)), "rho": np.zeros((k, 1))}
        for (name, i, j), value in zip(free, values, strict=True):
            m[name][i, j] = value
            if name in "VW":
                m[name][j, i] = value
        q, rho = m.pop("q")[1:, 0], m.pop("rho")[:, 0]
        return spectral_autocovariances(m, [1 - q.sum(), *q], rho).ravel()

    rng = np.random.default_rng(1)
    point = [
        rng.uniform(0.1, 0.3) * {"q": 1, "r": 2, "L": 3}.get(name[0], 1)
        * (1 if name == "q" else rng.choice([-1, 1]))
        + (name in "VW" and i == j)
        for name, i, j in free
    ]  # fmt: skip
    stencil, step = {-2: 1, -1: -8, 1: 8, 2: -1}, 1e-4
    columns = [
        sum(weight * moments(point + k * step * unit) for k, weight in stencil.items())
        for unit in np.eye(len(point))
    ]
    return np.column_stack(columns) / (12 * step)


def test_exact_autocovariances_with_every_part_match_the_spectrum():
    A2, A0 = ImmutableMatrix([[1, 0], [-2, 1]]) / 10, ImmutableMatrix([[0, 3], [-1, 0]]) / 10
    L = [
        ImmutableMatrix(rows) / 4 for rows in ([[1, 2], [3, 0]], [[0, 1], [2, 1]], [[1, 0], [0, 2]])
    ]
    rho = (Rational(1, 2), Rational(-1, 5))
    model = witness(2, 2)._replace(
        parts=Parts((A2,), (ImmutableMatrix.eye(2) - A0).inv(), tuple(L), rho)
    )
    named = {name: getattr(model, name) for name in "ABDVW"} | {"A2": A2, "A0": A0}
    named |= {f"L{lag}": M for lag, M in enumerate(L)}
    floats = {name: np.array(M, dtype=float) for name, M in named.items()}
    expected = spectral_autocovariances(floats, *(np.array(x, dtype=float) for x in (model.q, rho)))
    exact = np.array([autocovariance(model)(lag).tolist() for lag in range(16)], dtype=float)
    np.testing.assert_allclose(exact, expected, atol=1e-8)


@pytest.mark.parametrize(
    ("variables", "max_delay", "options", "unseen"),
    [
        (2, 0, {"lags": 3}, 0),
        (2, 0, {"same_step": "full", "lags": 2}, 1),
        (2, 0, {"same_step": [[0, 0], [1, 0]], "noise": "full"}, 1),
        (3, 0, {"same_step": "full", "A": "diagonal"}, 0),
        (2, 0, {"sensor_noise": "diagonal", "A": [[1, 0], [1, 0]]}, 1),
        (2, 0, {"drivers": 1, "A": "zero", "sensor_noise": "diagonal"}, 2),
        (3, 0, {"drivers": 1, "driver_lags": 1}, 0),
        (2, 0, {"drivers": 1, "driver_lags": 2, "A": "zero", "loadings": [[1], [0]]}, 1),
        (2, 1, {"lags": 2, "same_step": "full", "sensor_noise": "diagonal"}, 1),
    ],
)
def test_verdicts_match_a_numerical_jacobian(variables, max_delay, options, unseen):
    options = DIRECT | options
    result = identify(variables, max_delay, **options)
    jacobian = numerical_jacobian(make_structure(variables, max_delay, **options))
    _, values, directions = np.linalg.svd(jacobian, full_matrices=False)
    assert not ((values > 1e-9) & (values < 1e-7)).any()  # the differences are good to 1e-10
    kernel = directions[values < 1e-8]
    assert result.parameters - result.rank == len(kernel) == unseen
    moved = np.linalg.norm(kernel, axis=0) > 1e-4
    assert [verdict != "identified" for verdict in result.verdicts.values()] == moved.tolist()


def test_a_free_link_leaves_the_reduced_form_and_the_command_says_so(capsys):
    flags = "--B zero --D zero --noise diagonal --sensor-noise zero --same-step full --lags 2"
    assert main(["identify", "--variables", "2", *flags.split(), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["combinations"] == {"G·A": "all", "G·A2": "all", "G·V·Gᵀ": "all"}
    assert "A0 is zero" in result["assumptions"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lags": 0}, "lags must be"),
        ({"lags": 40}, "Lags count as delays"),
        ({"same_step": "diagonal"}, "zero diagonal"),
        ({"sensor_noise": [[1, 1], [0, 1]]}, "symmetric"),
        ({"driver_lags": 1}, "drivers is 0"),
        ({"drivers": 1, "loadings": [[1, 1], [1, 1]]}, "2 × 1 mask"),
    ],
)
def test_a_bad_part_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        identify(2, 0, **options)


def test_false_claims_about_the_parts_are_not_proved():
    def clean_chain():
        return parts.noisy_chain()._replace(W=ImmutableMatrix.zeros(3))

    def free_links():
        yield "p = 2", make_structure(2, 0, **DIRECT, same_step="full")

    assert decide(lambda: parts.check_lone_link(1 / parts.a)).status == "refuted"
    assert decide(lambda: parts.check_false_edge(clean_chain)).status == "refuted"
    assert decide(lambda: parts.check_full_rank(free_links)).status == "undecided"
