"""Sizes that are refused by name before any work."""

import subprocess
import sys

import numpy as np
import pytest
from oracles import chain_table

import bayeslag
from bayeslag import memory
from bayeslag.cli.main import main
from bayeslag.settings import Settings


@pytest.fixture(autouse=True)
def four_gigabytes(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 4e9)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"draws": 10**9}, "draws is 1,000,000,000, and the limit"),
        ({"chains": 10**8}, "chains is 100,000,000, and the limit"),
        ({"warmup": 10**9}, "warmup is 1,000,000,000, and the limit"),
        ({"chains": 100, "draws": 10**5}, "10,000,000 draws of 3 variables.*4.0 GB"),
        ({"max_delay": 100}, "max.delay.100 is too long.*the limit is 84"),
    ],
)
def test_a_fit_that_is_too_large(options, words):
    with pytest.raises(bayeslag.InputError, match=words):
        bayeslag.fit(chain_table(600), **options)


def test_too_many_lags_of_many_variables():
    table = np.random.default_rng(0).normal(size=(300, 56))
    with pytest.raises(bayeslag.InputError, match="draws of 56 variables at 101 lags"):
        bayeslag.fit(table, 100, structure="direct", chains=3)


def test_the_limit_on_draws_follows_the_variables():
    Settings(draws=20_000).require_memory(20)
    with pytest.raises(bayeslag.InputError, match="40,000 draws of 40 variables"):
        Settings(draws=20_000).require_memory(40)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--steps 16000000", "fewer --steps"),
        ("--steps 160000000", "limit of 100,000,000 cells"),
        ("--variables 200 --max-delay 100", "the limit is 5,000"),
    ],
)
def test_a_simulation_that_is_too_large(flags, words, tmp_path, capsys):
    assert main(["simulate", "--out", str(tmp_path), *flags.split()]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_a_cap_on_the_address_space_is_seen():
    program = "from bayeslag.memory import memory_limit; print(memory_limit())"
    shell = ["sh", "-c", 'ulimit -v 500000; "$0" -c "$1"', sys.executable, program]
    assert 3e8 < float(subprocess.check_output(shell)) < 5.12e8
