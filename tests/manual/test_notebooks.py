"""The tutorials run, and find what their text says."""

import re
from pathlib import Path
from textwrap import dedent

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
MAX_BYTES = 250_000
MACHINE_PATH = re.compile(r"/(tmp|home|Users|work|root|var)/|site-packages|ipykernel_\d")

# Each runs as a last cell of its notebook, so it sees the notebook's names.
CLAIMS = {
    "1-table-to-graph": """
        assert fit.summary()["trust"] == "good"
        assert [part["name"] for part in fit.summary()["parts"] if part["found"]] == ["delay"]
        true, absent = edges.query("truth != 0"), edges.query("truth == 0")
        assert len(true) == 3 and true["selected"].all() and true["probability"].min() > 0.95
        assert (true["coefficient"] - true["truth"]).abs().max() < 0.15
        assert not absent["selected"].any() and absent["probability"].max() < 0.25
        assert abs(fit.summary()["delay_pmf"] - process.q).max() < 0.1
        assert (folder / "report.html").stat().st_size and len(list(folder.iterdir())) == 6
        assert bayeslag.load(folder).edges().equals(fit.edges())
    """,
    "2-random-delays": """
        fixed, random = weights["Fixed delay"], weights["Random delay"]
        assert np.allclose(fixed[:, 0], chain) and np.allclose(fixed[:, 1:], 0)
        assert random[2, :, 1].max() < 0.4 and (random[2, :, 1] > 0.05).sum() >= 3
        assert 0.4 < random[2, :, 0].sum() / random[2, :, 1].sum() < 0.65
        assert 0.01 < abs(random[1, :, 2]).max() < 0.1

        area, found, false = (scores[column] for column in scores)
        assert area["Posterior"] > area["Granger Lasso"] > area["Algorithm 1"] > 0.65
        assert found["Posterior"] > 0.95 and false["Posterior"] < 0.05
        assert 0.35 < found["Granger Lasso"] < 0.65 and 0.18 < false["Granger Lasso"] < 0.38

        assert printed.summary()["convex"]["objective"] < 1e-3
        assert printed.summary()["delay_pmf"][0] > 0.95
        assert "collapsed" in printed.summary()["warnings"][0]
        assert not printed.edges()["selected"].any() and repaired.edges()["selected"].any()
    """,
    "3-identifiability": """
        assert [claim.status for claim in claims] == ["proved"] * 4
        assert theory.verdicts["A[1,0]"] == "identified"
        assert theory.verdicts["A[1,1]"] == theory.verdicts["B[1,1]"] == "not identified"
        assert theory.parameters - theory.rank == 1

        assert all(fit.summary()["diagnostics"]["converged"] for fit in fits.values())
        short, long = (spread[column] for column in spread)
        assert (long / short)[["the edge A[1,0]", "the sum A + B"]].max() < 0.5
        assert (long / short)["A[1,1] alone"] > 0.5
        assert long["A[1,1] alone"] > 4 * long["the sum A + B"]
        assert abs((own + feedback).mean() - 0.7) < 0.05

        assert unseen["A, B and D full"].tolist() == [6, 7, 0, 0]
        assert unseen["Chain, independent noise"].tolist() == [1, 1, 0, 0]
        assert unseen["Chain, correlated noise"].tolist() == [0, 0, 0, 0]
        verdicts = results["Chain, independent noise"][1].verdicts
        lost = {name for name, verdict in verdicts.items() if verdict != "identified"}
        assert lost == {f"{matrix}[2,2]" for matrix in "ABDVW"}
    """,
    "4-real-analysis": """
        assert "random walk" in as_given
        assert "Nothing worrying" in transformed
        assert summary["trust"] == "good" and summary["structure"] == "direct"
        assert summary["checks"]["autocorrelations_outside"] < 0.17  # two standard errors over 0.1
        found = {part["name"] for part in summary["parts"] if part["found"]}
        assert found >= {"volatility", "hidden_drivers"} and not summary["selection"]["edges"]

        led = edges.loc["consumption"].loc[["investment", "unemployment"]]
        assert led["with no parts"].min() > 0.7 and led["by default"].max() < 0.3
        assert edges.index[edges["by default"] > 0.5].tolist() == [("income", "consumption")]

        assert (errors["bayeslag"] < errors["last_value"]).all()
        assert (errors["bayeslag"] / errors["granger_lasso"]).between(0.85, 1).all()
        assert coverage.between(0.75, 0.88).all()  # narrowed by the calm years before the recession
        steady = bayeslag.backtest(table, train, 4, parts="none", **options).scores
        assert steady["coverage"].dropna().between(0.83, 0.97).all()
        last = forecast[forecast["step"] == len(future)].set_index("variable")
        for name in ["consumption", "investment", "unemployment"]:
            assert not last.loc[name, "lower"] < future[name].iloc[-1] < last.loc[name, "upper"]
        assert 0.75 < inside.mean() < 0.88 and 0.8 < rmse["mean"] / rmse["line"] < 1.2
    """,
    "5-inside-the-model": """
        assert 0.05 < np.mean(sizes > 0.05) < 0.15
        assert 0.68 < stable.mean() < 0.85 and 0.7 < np.median(spread) < 2

        assert comparison["probability"].min() > 0.9 and comparison["lower"].min() > 0
        assert comparison["lower"].max() < comparison["upper"].min()
        assert fits["exact"].summary()["diagnostics"]["converged"]
        assert np.mean(abs(state - simulation.hidden[:, 1]) < width) > 0.75
        assert 0 < late[was_late].mean() - late[~was_late].mean() < 0.35

        flat, informed = posteriors["Flat prior"], posteriors["Data sheet"]
        assert (informed.std(axis=0) < flat.std(axis=0)).all()
        assert abs(informed.mean(axis=0) - process.q).max() < 0.1
        assert flat[:, 0].mean() < 0.5
    """,
    "6-false-edges": """
        def pairs(fit, query="selected"):
            return {edge.cause + edge.effect for edge in fit.edges().query(query).itertuples()}

        def found(fit):
            return [part["name"] for part in fit.summary()["parts"] if part["found"]]

        true = {"ab", "bc"}
        assert pairs(season) == pairs(driver) == true
        assert pairs(step) == pairs(step_ignored) == true | {"de"}
        assert [found(fit) for fit in (season, driver, step)] == [
            ["season"], ["hidden_drivers"], ["same_step"]
        ]
        assert {fit.summary()["trust"] for fit in (season, driver, step, step_ignored)} == {"good"}

        assert season_ignored.summary()["trust"] == "unreliable"
        assert season_ignored.summary()["warning_codes"][0] == "misfit"
        assert {pair[0] for pair in pairs(season_ignored, "probability > 0.7") - true} == {"a"}

        assert {pair[0] for pair in pairs(driver_ignored) - true} == {"d"}
        assert sum(share for name, share in explanations.items() if "driver" in name) > 0.9
        assert set(driver.links()["kind"]) == {"hidden_driver"}

        quick = lags.query("cause == 'd' and effect == 'e'")
        assert quick["lag"].to_dict() == {"none": 1, "default": 0}
        assert np.allclose(quick["coefficient"], [0.4, 0.8], atol=0.08)
        assert step_ignored.links().iloc[:, :3].values.tolist() == [["d", "e", "same_step"]]
        assert step.links().empty
    """,
    "7-diary-study": """
        assert len(people) == 4 * plan.series and fit.summary()["trust"] == "good"
        chosen = fit.edges().query("selected")
        assert set(zip(chosen["cause"], chosen["effect"])) == {
            ("stress", "sleep"), ("sleep", "mood"), ("exercise", "mood")
        }
        assert groups["effect"].tolist() == ["sleep"] * 2
        assert np.allclose(groups["coefficient"], groups["truth"], atol=0.07)

        varying = each.edges().set_index("cause").query("selected")["differs"]
        assert varying["sleep"] > 0.95 and varying["exercise"] < 0.5
        assert varying["stress"] < groups["differs"].min()
        assert min(errors, key=errors.get) == 'by="series"'

        assert [warning.message.args[0].code for warning in caught] == ["edges_differ"]
        change = answer["change"].to_numpy().reshape(5, 4)
        assert np.allclose(change, true_change, atol=0.2) and abs(change[:, 3]).max() < 0.03
        assert change[1, 1] > 0.5 and abs(change[1, 2]) < 0.03 < change[2, 2]
        assert average.query("variable == 'sleep'")["change"].iloc[-1] < 0.85 * true_change[-1, 1]
    """,
}
each_notebook = pytest.mark.parametrize("name", CLAIMS)


def read(name):
    return nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4)


def execute(notebook, folder):
    """Run it in `folder`. With no kernel folders to search, Jupyter starts this interpreter."""
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, manager, timeout=600, record_timing=False)
    client.execute(cwd=str(folder), cleanup_kc=True)


@each_notebook
def test_the_notebook_runs_and_finds_what_its_text_says(name, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    folder = tmp_path / "run"
    folder.mkdir()
    notebook = read(name)
    notebook.cells.append(nbformat.v4.new_code_cell(dedent(CLAIMS[name])))
    execute(notebook, folder)
    assert not list(folder.iterdir())


@each_notebook
def test_the_notebook_is_saved_with_the_outputs_of_one_clean_run(name):
    notebook = read(name)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(output.output_type == "error" for output in outputs)
    assert not any(output.get("name") == "stderr" for output in outputs)


@each_notebook
def test_the_notebook_is_small_and_says_nothing_of_the_machine(name):
    assert (NOTEBOOKS / f"{name}.ipynb").stat().st_size < MAX_BYTES
    for cell in read(name).cells:
        assert not cell.metadata
        for output in cell.get("outputs", []):
            output.get("data", {}).pop("image/png", None)
            assert not MACHINE_PATH.search(str(output))


@each_notebook
def test_the_notebook_links_to_files_that_exist(name):
    for cell in read(name).cells:
        if cell.cell_type == "markdown":
            for target in re.findall(r"\]\(([^)#]+)", cell.source):
                assert (NOTEBOOKS / target).exists(), target


def test_every_notebook_has_claims():
    assert {path.stem for path in NOTEBOOKS.glob("*.ipynb")} == set(CLAIMS)
