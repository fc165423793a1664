"""Against a real Dask cluster of two worker processes, on loopback."""

import os
import signal
from pathlib import Path

import pytest
from oracles import chain_table

import bayeslag
from bayeslag.cli.main import main
from bayeslag.sampling import runs

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::bayeslag.FitWarning")
TABLE = chain_table(1500)


@pytest.fixture(scope="module")
def client():
    shape = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(host="127.0.0.1", **shape) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def jobs_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize(
    "options",
    [
        {"structure": "delay", "warmup": 20, "draws": 20},
        {"method": "granger-lasso"},
        {"structure": "wide"},
    ],
    ids=["chains and candidates", "folds", "equations"],
)
def test_a_cluster_gives_the_local_result(client, options):
    before = jobs_run(client)
    there = bayeslag.fit(TABLE, scheduler=client, **options)
    assert jobs_run(client) > before
    assert there.tree.identical(bayeslag.fit(TABLE, **options).tree)


def test_the_command_takes_an_address_and_several_files(client, tmp_path):
    files = [str(tmp_path / f"{k}.csv") for k in range(2)]
    for k, file in enumerate(files):
        TABLE[750 * k : 750 * (k + 1)].to_csv(file, index=False)
    words = ["fit", *files, "--method", "laplace", "--max-delay", "2", "--out"]
    assert main([*words, str(tmp_path / "here")]) == 0
    assert main([*words, str(tmp_path / "there"), "--scheduler", client.scheduler.address]) == 0
    assert len({(tmp_path / out / "edges.csv").read_bytes() for out in ("here", "there")}) == 1


def test_a_killed_worker_costs_no_result(client, tmp_path, monkeypatch):
    options = {"structure": "direct", "warmup": 20, "draws": 100}
    local, mark = bayeslag.fit(TABLE, **options), str(tmp_path / "killed")

    def die_once(sampler, warming, *rest):
        from bayeslag.sampling.runs import _stretch  # in the worker, the real one

        if not warming and not Path(mark).exists():
            Path(mark).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return _stretch(sampler, warming, *rest)

    monkeypatch.setattr(runs, "_stretch", die_once)
    assert bayeslag.fit(TABLE, scheduler=client, **options).posterior.equals(local.posterior)
    assert Path(mark).exists()


def test_a_bad_scheduler_is_named():
    with pytest.raises(bayeslag.InputError, match="an address or a Dask Client"):
        bayeslag.fit(TABLE, scheduler=3)
