import argparse
import shlex
import shutil
import subprocess
from types import SimpleNamespace

import pytest

from bayeslag.cli.fit import configure
from bayeslag.cli.fitting import fit_keywords
from bayeslag.report.prose import with_flags
from bayeslag.report.repeat import command, python_call

GIVEN = {"time": "day of $year", "drop": ["it's", "-x"], "missing": ["-999"], "log": True}
SUMMARY = {
    "data": {"source": "my data.csv"},
    "settings": {**GIVEN, "series": None, "transpose": False, "difference": []},
}


def test_the_command_parses_back_to_the_settings():
    settings = GIVEN | {"seed": 0, "max_delay": "auto", "require": ["b->a"], "positive": True}
    summary = SUMMARY | {"settings": SUMMARY["settings"] | settings | {"forbid": [["a", "b"]]}}
    parser = argparse.ArgumentParser()
    configure(parser)
    args = parser.parse_args(shlex.split(command(summary))[2:])
    assert list(map(str, args.data)) == ["my data.csv"]
    assert fit_keywords(args) == settings | {
        "forbid": ["a->b"],
        "progress": True,
        "scheduler": None,
    }


def test_the_python_call_passes_the_settings():
    recorder = SimpleNamespace(fit=lambda data, **options: (data, options))
    data, options = eval(python_call(SUMMARY), {"bayeslag": recorder})
    assert data == "my data.csv"
    assert options == GIVEN


def test_data_from_memory_have_no_command():
    assert command({**SUMMARY, "data": {"source": None}}) is None


def test_replicates_leave_their_files_to_be_named():
    summary = {"data": {"source": None, "series": 2}, "settings": {"seed": 1}}
    assert command(summary) == "bayeslag fit FILE... --out repeat --seed 1"


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_control_characters_survive_the_page_and_the_shell():
    names = ["a\tb", "it's\r\\n", "\x1b[2J$HOME", "two\nlines", "é\u20281"]
    summary = {"data": {"source": "a\t.csv"}, "settings": {"drop": names, "delimiter": "\t"}}
    shown = with_flags(command(summary)).striptags()
    script = f"bayeslag() {{ printf '%s\\0' \"$@\"; }}; {shown}"
    words = subprocess.check_output(["bash", "-c", script]).decode().split("\0")[:-1]
    assert words == ["fit", "a\t.csv", "--out", "repeat", "--drop", *names, "--delimiter", "tab"]
