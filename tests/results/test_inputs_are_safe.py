"""No command writes over what it reads, however the file is named."""

import os
from pathlib import Path

import pytest
from oracles import chain_table

import bayeslag
from bayeslag.cli.main import main
from bayeslag.files import FIT_OUTPUTS, protect

QUICK = "--method laplace --max-delay 1"
# The command, the input that is at risk, and the output that is made another name for it.
CASES = [
    *((f"fit data.csv --out out {QUICK}", "data.csv", name) for name in FIT_OUTPUTS),
    (f"fit other.csv data.csv --out out {QUICK}", "data.csv", "edges.csv"),
    ("backtest other.csv data.csv --train 50 --horizon 1 --out out", "data.csv", "backtest.csv"),
    ("report fit --out out/page.html", "fit/fit.nc", "page.html"),
    ("forecast fit data.csv --horizon 1 --out out/new.csv", "data.csv", "new.csv"),
    ("forecast fit/fit.nc data.csv --horizon 1 --out out/new.csv", "fit/fit.nc", "new.csv"),
    ("impute fit data.csv --out out/new.csv", "fit/fit.nc", "new.csv"),
    ("impute fit data.csv --out new.csv --intervals out/gaps.csv", "data.csv", "gaps.csv"),
    ("simulate --parameters system.json --out out", "system.json", "parameters.json"),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("data.csv", "other.csv"):
        chain_table(100).to_csv(name, index=False)
    Path("system.json").write_text('{"A": [[0.5]]}')
    Path("out").mkdir()
    Path("fit").mkdir()
    Path("fit/fit.nc").write_bytes((Path(__file__).parent / "fixtures/format2.nc").read_bytes())


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize(("command", "source", "output"), CASES)
def test_not_even_with_force(command, source, output, link, capsys):
    before = Path(source).read_bytes()
    link(Path(source).absolute(), f"out/{output}")
    assert main([*command.split(), "--force"]) == 2
    assert f"would replace the input {source}" in capsys.readouterr().err
    assert Path(source).read_bytes() == before


@pytest.mark.parametrize("spelling", ["data.csv", "./data.csv", "new/../data.csv", "here/data.csv"])
def test_under_any_spelling(spelling, tmp_path, monkeypatch):
    Path("here").symlink_to(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    with Path("data.csv").open() as file:
        for data in ("~/data.csv", file, {"one": [Path("data.csv")]}):
            with pytest.raises(bayeslag.InputError, match="would replace the input"):
                protect(data, [spelling])


def test_nor_from_python():
    data = Path("data.csv").rename("out/edges.csv")
    with pytest.raises(bayeslag.InputError, match="would replace the input"):
        bayeslag.fit(data, out="out", force=True)
    with pytest.raises(bayeslag.InputError, match="would replace the input"):
        bayeslag.backtest(data, 50, 1, out="out", force=True)


def test_two_outputs_are_not_one_file(capsys):
    assert (
        main(["impute", "fit", "data.csv", "--out", "new.csv", "--intervals", "out/../new.csv"])
        == 2
    )
    assert "the same file" in capsys.readouterr().err
