"""The delay structure's samplers, through whole fits."""

import warnings

import jax
import numpy as np
import pytest
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, init_to_median
from oracles import chain_table

import bayeslag
from bayeslag.checks.convergence import edges_settled
from bayeslag.data.prepare.moments import lagged_moments
from bayeslag.model.marginal import Marginal
from bayeslag.sampling import runs
from bayeslag.sampling.checkpoint import Checkpoint
from bayeslag.structures.delay.nuts.switching import switch
from bayeslag.structures.delay.nuts.transition import transition
from bayeslag.structures.delay.posterior import _settled

TABLE = chain_table(1500)
SHORT = {"max_delay": 2, "warmup": 40, "draws": 70}
pytestmark = pytest.mark.filterwarnings("ignore::bayeslag.FitWarning")


@pytest.fixture(scope="module")
def long_fit():
    return bayeslag.fit(TABLE, max_delay=2, draws=600)


@pytest.fixture(scope="module")
def short_fit():
    return bayeslag.fit(TABLE, **SHORT)


def assert_same_mean(one, two):
    error = np.sqrt(sum(d.var(axis=(0, 1)) / effective_sample_size(d) for d in (one, two)))
    assert (np.abs(one.mean(axis=(0, 1)) - two.mean(axis=(0, 1))) < 4.5 * error).all()


def test_converges_on_the_planted_graph(long_fit):
    assert long_fit.summary()["diagnostics"]["converged"]
    chosen = long_fit.edges().query("selected")
    assert set(zip(chosen.cause, chosen.effect, strict=True)) == {("a", "b"), ("b", "c")}


def test_agrees_with_numpyros_own_mcmc_on_the_program(long_fit, x64):
    """The oracle knows nothing of the reparameterisation, so this checks its Jacobian."""
    x = ((TABLE - TABLE.mean()) / TABLE.std(ddof=0)).to_numpy()
    observed = Marginal(lagged_moments([x], long_fit.summary()["window"]))
    kernel = NUTS(bayeslag.program, init_strategy=init_to_median, max_tree_depth=8)
    mcmc = MCMC(kernel, num_warmup=300, num_samples=700, progress_bar=False)
    mcmc.run(jax.random.key(0), bayeslag.Structure(3, 2), observed)
    theirs = mcmc.get_samples(group_by_chain=True)
    for name, view in [
        ("A", np.abs),
        ("q", np.asarray),
        ("R", np.asarray),
        ("edges_scale", np.log),
    ]:
        assert_same_mean(view(np.asarray(theirs[name])), view(long_fit.posterior[name].values))


def test_the_compiled_sampler_agrees_and_its_code_is_kept(tmp_path, monkeypatch):
    """With gaps, a belief and known edges, which each sampler handles in its own way."""
    monkeypatch.setenv("BAYESLAG_CACHE", str(tmp_path))
    table = TABLE.mask(np.random.default_rng(0).random(TABLE.shape) < 0.02)
    known = {"prior": [("a", "c", 0.8)], "forbid": ["c->b"], "require": ["a->b"]}
    usual = bayeslag.fit(table, 2, **known, draws=400)
    assert not any(tmp_path.iterdir())
    reference = bayeslag.fit(table, 2, **known, likelihood="kalman", warmup=80, draws=400)
    assert any(tmp_path.iterdir())
    assert jax.config.values["jax_compilation_cache_dir"] is None

    free = ~np.eye(3, dtype=bool)
    free[1, 2] = False
    pair = [fit.posterior["A"].values for fit in (usual, reference)]
    assert not any(A[..., 1, 2].any() for A in pair)
    assert_same_mean(*(np.abs(A[..., free]) for A in pair))
    assert_same_mean(*(1.0 * (np.abs(A[..., 2, 0]) > 1e-3) for A in pair))

    compiled = transition._cache_size(), switch._cache_size()
    bayeslag.fit(table, 2, **known, likelihood="kalman", warmup=20, draws=10)
    assert (transition._cache_size(), switch._cache_size()) == compiled


def test_the_same_seed_gives_the_same_draws(short_fit):
    assert bayeslag.fit(TABLE, **SHORT).posterior.equals(short_fit.posterior)
    assert not bayeslag.fit(TABLE, **SHORT, seed=1).posterior.equals(short_fit.posterior)


def test_a_run_too_short_to_trust_says_so_first():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = bayeslag.fit(TABLE, max_delay=2, warmup=20, draws=10)
    assert fit.summary()["warnings"][0].startswith("The sampler has not converged")
    assert any(warning.category is bayeslag.FitWarning for warning in caught)


def interrupt(folder, monkeypatch, after):
    save = Checkpoint.save

    def save_then_stop(self, state):
        save(self, state)
        if state["done"] >= after:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoint, "save", save_then_stop)
        bayeslag.fit(TABLE, **SHORT, out=folder)
    (file,) = (folder / "checkpoint").iterdir()
    return file


@pytest.mark.parametrize("after", [14, 90])
def test_an_interrupted_run_resumes_to_the_same_draws(short_fit, tmp_path, monkeypatch, after):
    interrupt(tmp_path, monkeypatch, after)
    monkeypatch.setattr(runs._Run, "begin", lambda _: pytest.fail("it started again"))
    assert bayeslag.fit(TABLE, **SHORT, out=tmp_path).posterior.equals(short_fit.posterior)
    assert not (tmp_path / "checkpoint").exists()


def test_a_damaged_checkpoint_is_reported_and_not_used(short_fit, tmp_path, monkeypatch, capsys):
    file = interrupt(tmp_path, monkeypatch, 90)
    file.write_bytes(file.read_bytes()[:500])
    fit = bayeslag.fit(TABLE, **SHORT, out=tmp_path, progress=True)
    assert fit.posterior.equals(short_fit.posterior)
    assert "damaged" in capsys.readouterr().err


def test_another_run_leaves_a_checkpoint_alone(tmp_path, monkeypatch):
    file = interrupt(tmp_path, monkeypatch, 14)
    before = file.read_bytes()
    bayeslag.fit(TABLE, **SHORT, seed=5, out=tmp_path)
    assert file.read_bytes() == before


def test_curvature_by_equation_as_for_many_variables_gives_the_same_posterior(
    long_fit, monkeypatch
):
    monkeypatch.setattr("bayeslag.structures.delay.layout._MOST_DENSE", 0)
    monkeypatch.setattr("bayeslag.structures.delay.sampler.tuning._MANY", 0)
    monkeypatch.setattr("bayeslag.structures.delay.sampler.tuning._NORMAL_STEP", 0)
    pair = long_fit, bayeslag.fit(TABLE, max_delay=2, draws=300)
    assert_same_mean(*(fit.posterior["A"].values for fit in pair))
    laplace = bayeslag.fit(TABLE, max_delay=2, method="laplace")
    assert laplace.edges()["selected"].sum() == 2
    assert any("equation on its own" in warning for warning in laplace.summary()["warnings"])


def test_sampling_waits_for_the_priors_scales_only_while_draws_are_cheap():
    rng = np.random.default_rng(0)
    draws = {"vector": rng.normal(size=(2, 800, 3)), "edges": rng.normal(size=(2, 800))}
    draws["vector"][0, :, 2] += 5  # not an edge
    assert _settled(edges_settled, slice(2), draws, strict=True)
    draws["edges"][0] += 5
    assert not _settled(edges_settled, slice(2), draws, strict=True)
    assert _settled(edges_settled, slice(2), draws, strict=False)
