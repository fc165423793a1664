"""The command's chains run in forks, which change nothing but the time."""

import subprocess
import sys

import pandas as pd
import pytest
from oracles import chain_table

import bayeslag

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
SCRIPT = """
import os, signal
from bayeslag import forking

assert not forking.possible()
forking.permit()
found = forking.forked_map(lambda job: (job * job, os.getpid()), [1, 2, 3], 2)
assert [square for square, _ in found] == [1, 4, 9] and os.getpid() not in dict(found).values()
for job, error in (
    (lambda job: 1 / job, ZeroDivisionError),
    (lambda job: os.kill(os.getpid(), signal.SIGKILL), MemoryError),
):
    try:
        forking.forked_map(job, [0, 0], 2)
    except error:
        print("raised")
"""


def test_results_errors_and_deaths_come_back():
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=60)
    assert run.stdout.split() == ["raised"] * 2, run.stderr


def test_the_command_draws_what_the_library_does(tmp_path):
    chain_table(200).to_csv(data := tmp_path / "data.csv", index=False)
    command = [sys.executable, "-m", "bayeslag", "fit", data, "--out", tmp_path / "fit"]
    subprocess.run(command, capture_output=True, check=True, timeout=120)
    here = bayeslag.fit(data, progress=False)
    pd.testing.assert_frame_equal(bayeslag.load(tmp_path / "fit").edges(), here.edges())
