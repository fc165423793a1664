"""The manual's examples run, its links lead somewhere, and it names the whole interface."""

import argparse
import re
import shlex
import sys
from importlib import import_module
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from oracles import chain_table

import bayeslag
from bayeslag.cli.main import COMMANDS, main
from bayeslag.results.summary import Summary

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
TEXT = {page: page.read_text(encoding="utf-8") for page in PAGES}
RUNNABLE = [page for page in PAGES if re.search("^```(sh|python)$", TEXT[page], re.MULTILINE)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Holds the data.csv that the pages speak of."""
    table = chain_table(4000).set_axis(["rain", "river", "lake"], axis=1)
    table.index = pd.date_range("2010-01-01", periods=len(table), name="date")
    table.to_csv(tmp_path / "data.csv")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield tmp_path
    if jax := sys.modules.get("jax"):
        jax.config.update("jax_enable_x64", False)


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_examples_run(page, folder):
    names, ran = {}, 0
    for language, code in BLOCK.findall(TEXT[page]):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            ran += 1
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else []:
            words = shlex.split(line, comments=True)
            if words[:1] == ["bayeslag"]:
                assert main(words[1:]) == 0, line
                ran += 1
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", TEXT[page])):
        name, _, anchor = link.partition("#")
        target = (page.parent / name).resolve() if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall("^#+ (.*)", TEXT[target], re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_flag_and_public_name_is_in_the_manual():
    parsers = {name: argparse.ArgumentParser(add_help=False) for name in COMMANDS}
    for name, parser in parsers.items():
        import_module(f"bayeslag.cli.{name}").configure(parser)
    flags = {f for p in parsers.values() for f in re.findall(r"--[\w-]+", p.format_usage())}
    assert not [flag for flag in flags if not any(flag in text for text in TEXT.values())]
    public = [*bayeslag.__all__, *(name for name in dir(bayeslag.Fit) if name[0] != "_")]
    assert not [name for name in public if name not in TEXT[ROOT / "docs" / "reference.md"]]


def test_the_warning_codes_and_summary_keys_are_in_the_manual():
    source = "".join(file.read_text(encoding="utf-8") for file in ROOT.glob("bayeslag/**/*.py"))
    codes = set(re.findall(r'(?:Doubt\(\s*|(?:advice|doubts)\[)"(\w+)"', source))
    assert {"misfit", "slow_mixing"} <= codes
    assert not [code for code in codes if not any(f"`{code}`" in text for text in TEXT.values())]
    formats = TEXT[ROOT / "docs" / "format.md"]
    assert not [key for key in Summary.__annotations__ if f"`{key}`" not in formats]
