import json
import subprocess
import sys

import pandas as pd
import pytest
from oracles import chain_table

import bayeslag
from bayeslag.cli.main import COMMANDS, main
from bayeslag.pipeline.job import Job

QUICK = ["--max-delay", "2", "--method", "laplace"]


@pytest.fixture
def data(tmp_path):
    chain_table().to_csv(tmp_path / "data.csv", index=False)
    return str(tmp_path / "data.csv")


def test_writes_what_python_returns(data, tmp_path, capsys):
    out = tmp_path / "fit"
    assert main(["fit", data, "--out", str(out), *QUICK, "--forbid", "c->a"]) == 0
    assert str(out / "report.html") in capsys.readouterr().out
    expected = bayeslag.fit(data, 2, method="laplace", forbid=["c->a"])
    pd.testing.assert_frame_equal(
        pd.read_csv(out / "edges.csv"), expected.edges(), check_dtype=False
    )
    assert json.loads((out / "summary.json").read_text()) == expected.summary()
    assert bayeslag.load(out).posterior.equals(expected.posterior)


def test_a_result_is_replaced_only_with_force(data, tmp_path, capsys):
    command = ["fit", data, "--out", str(tmp_path), *QUICK]
    (tmp_path / "edges.csv").write_text("precious")
    assert main(command) == 2
    assert "--force" in capsys.readouterr().err
    assert (tmp_path / "edges.csv").read_text() == "precious"
    assert main([*command, "--force"]) == 0
    assert (tmp_path / "edges.csv").read_text().startswith("cause,effect,")


def test_an_unwritable_folder_is_found_before_any_work(data, monkeypatch, capsys):
    monkeypatch.setattr(Job, "run", lambda *_: pytest.fail("it began to fit"))
    assert main(["fit", data, "--out", f"{data}/fit"]) == 2
    assert "cannot write" in capsys.readouterr().err


def test_bad_data_leave_no_folder_behind(tmp_path, capsys):
    assert main(["fit", str(tmp_path / "absent.csv"), "--out", str(tmp_path / "fit")]) == 2
    assert "absent.csv" in capsys.readouterr().err
    assert not (tmp_path / "fit").exists()


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_imports_nothing_heavy(command):
    words = [sys.executable, "-X", "importtime", "-m", "bayeslag", *command.split(), "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.stdout.startswith("usage: bayeslag")
    assert not imported & {"numpy", "pandas", "jax", "sympy"}
