"""`help` tells the whole truth about the public functions."""

import doctest
import re
from dataclasses import fields
from inspect import getmembers, isfunction, signature

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import bayeslag
from bayeslag.data.options import ReadOptions, TransformOptions
from bayeslag.settings import Settings

OWN = [f for _, f in getmembers(bayeslag.Fit, isfunction) if not f.__name__.startswith("_")]
PLOTS = [f for name, f in getmembers(bayeslag.plots, isfunction) if name.startswith("plot_")]
PUBLIC = [bayeslag.fit, *OWN, *PLOTS, bayeslag.load, bayeslag.backtest]


@pytest.mark.parametrize("function", [bayeslag.fit, bayeslag.backtest])
def test_the_signature_has_every_option_with_its_type_and_default(function):
    shown = signature(function).parameters
    options = {
        f.name: f for kind in (Settings, ReadOptions, TransformOptions) for f in fields(kind)
    }
    others = {"data", "train", "horizon", "level", "out", "force", "progress", "scheduler"}
    assert {
        name: (shown[name].annotation, shown[name].default) for name in shown.keys() - others
    } == {name: (field.type, field.default) for name, field in options.items()}


@pytest.mark.parametrize("function", [f for f in PUBLIC if "Args:" in f.__doc__])
def test_every_parameter_is_described(function):
    section = function.__doc__.split("Args:")[1].split("\n\n")[0]
    described = ", ".join(re.findall(r"^ +([\w, ]+): ", section, re.M)).split(", ")
    inherited = signature(bayeslag.fit).parameters if function is bayeslag.backtest else ()
    assert signature(function).parameters.keys() - {"self", *inherited} <= set(described)


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(np.random.default_rng(0).normal(size=(220, 2)), columns=["a", "b"]).to_csv(
        "data.csv", index=False
    )
    names = {"bayeslag": bayeslag}
    for function in PUBLIC:
        for example in doctest.DocTestParser().get_examples(function.__doc__):
            exec(example.source, names)
    pyplot.close("all")
    assert names["fit"].variables == ["a", "b"]
    assert names["errors"].shape == (3, 3)
