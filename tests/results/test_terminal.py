import html
import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from oracles import chain_table
from synthetic_fits import AWKWARD_NAMES, make_fit

from bayeslag.cli.terminal import print_fit


@pytest.mark.parametrize(
    ("options", "opening"),
    [
        ({}, "Converged, with no warnings"),
        ({"warnings": ["x1 has a trend."]}, "Converged, with 1 warning"),
        ({"diagnostics": {"converged": False}}, "Not converged"),
        ({"method": "laplace"}, "Laplace approximation"),
        ({"method": "convex"}, "Convex estimate"),
    ],
)
def test_every_output_opens_with_the_verdict(capsys, options, opening):
    fit = make_fit(**options)
    print_fit(fit, "out")
    printed = capsys.readouterr().out
    assert printed.startswith(opening)
    assert printed.endswith(f"Report: {Path('out', 'report.html')}\n")
    assert all(warning in printed for warning in options.get("warnings", []))
    assert repr(fit).startswith(f"<Fit: {opening}")
    assert next(iter(fit.summary().values())).startswith(opening)
    assert re.sub("<[^>]*>", "", fit._repr_html_()).strip().startswith(opening)


def test_names_stay_text(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    cycle = 0.3 * np.roll(np.eye(len(AWKWARD_NAMES)), 1, axis=0)
    fit = make_fit(AWKWARD_NAMES, matrix=cycle, warnings=AWKWARD_NAMES)
    print_fit(fit, "out")
    printed, card = capsys.readouterr().out, fit._repr_html_()
    assert "\x1b" not in printed + card
    assert "<script" not in card
    for name in AWKWARD_NAMES[:-1]:
        assert printed.count(name) == 3  # as cause, effect and warning
        assert name in html.unescape(card)


def test_transforms_are_named_with_the_findings(capsys):
    fit = make_fit(settings={"log": ["x1"], "difference": False, "season": 12})
    print_fit(fit, "out")
    for text in (capsys.readouterr().out, fit._repr_html_()):
        assert "after taking logs of some variables, then removing a season." in text


@pytest.mark.parametrize(("max_delay", "origin"), [(2, "as set"), ("auto", "chosen from the data")])
def test_a_chosen_delay_is_told_from_a_given_one(capsys, max_delay, origin):
    print_fit(make_fit(method="convex", settings={"max_delay": max_delay}), "out")
    assert f"maximum of 2 ({origin})" in capsys.readouterr().out


def test_a_terminal_without_unicode(monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", terminal)
    print_fit(make_fit(["é", "温"], method="convex"), "out")
    assert b"\\xe9" in terminal.buffer.getvalue()


def test_with_nothing_selected_the_leading_edges_are_shown(capsys):
    print_fit(make_fit(matrix=np.zeros((5, 5))), "out")
    assert re.search(
        r"None of the 20 possible edges.*candidates.*x\d", capsys.readouterr().out, re.S
    )


def test_writing_a_fit_imports_no_slow_library(tmp_path):
    script = (
        "import sys; from synthetic_fits import make_fit; make_fit(12).write(sys.argv[1]); "
        "print({'arviz', 'matplotlib', 'networkx', 'jax'} & sys.modules.keys())"
    )
    command = [sys.executable, "-c", script, tmp_path]
    run = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert run.stdout.strip() == "set()", run.stderr


def test_a_plain_fit_imports_no_slow_library(tmp_path):
    chain_table(200).to_csv(data := tmp_path / "data.csv", index=False)
    command = [sys.executable, "-X", "importtime", "-m", "bayeslag", "fit", data, "--out", "fit"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = set(re.findall(r"\| +([\w.]+)$", run.stderr, re.MULTILINE))
    slow = {"arviz", "cvxpy", "dask.array", "jax", "matplotlib", "scipy.stats", "sklearn"}
    assert "xarray" in imported and not slow & imported
