import json
from pathlib import Path

import matplotlib

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


def test_the_notebook_runs_and_finds_what_its_text_says():
    matplotlib.use("agg")
    names = {}
    for cell in json.loads((NOTEBOOKS / "table-to-graph.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    chosen = names["fit"].edges().query("selected")
    assert set(chosen.cause + ">" + chosen.effect) == {"rain>river", "river>lake"}
