import argparse
import shlex
from types import SimpleNamespace

from bayeslag.cli import reading
from bayeslag.report.repeat import command, python_call

GIVEN = {"time": "day of $year", "drop": ["it's", "-x"], "missing": ["-999"], "log": True}
SUMMARY = {
    "data": {"source": "my data.csv"},
    "settings": {**GIVEN, "series": None, "transpose": False, "difference": []},
}


def test_the_command_parses_back_to_the_settings():
    parser = argparse.ArgumentParser()
    parser.add_argument("data")
    parser.add_argument("--out")
    reading.add_reading_arguments(parser)
    reading.add_transform_arguments(parser)
    args = parser.parse_args(shlex.split(command(SUMMARY))[2:])
    assert args.data == "my data.csv"
    assert reading.reading_keywords(args) | reading.transform_keywords(args) == GIVEN


def test_the_python_call_passes_the_settings():
    recorder = SimpleNamespace(fit=lambda data, **options: (data, options))
    data, options = eval(python_call(SUMMARY), {"bayeslag": recorder})
    assert data == "my data.csv"
    assert {name: value for name, value in options.items() if value} == GIVEN


def test_data_from_memory_have_no_command():
    assert command({**SUMMARY, "data": {"source": None}}) is None
