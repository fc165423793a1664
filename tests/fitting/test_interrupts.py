"""Ctrl-C, sent to real processes."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from bayeslag.cli import simulate
from bayeslag.cli.main import main
from bayeslag.files import atomic_paths

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the work has no supervisor")

PROGRAM = """
import ctypes, os, signal, sys, threading, time
from bayeslag.cli import main, simulate
from bayeslag.files import atomic_path

def ready():
    print(flush=True)

def run(args):
{}

simulate.run = run
sys.exit(main.main())
"""
# None of these ends by itself, so a test that ends has stopped it.
PHASES = {
    "python": "ready(); time.sleep(999)",
    "native code that holds the lock": "ready(); sum(range(10**15))",
    "a thread": "threading.Thread(target=time.sleep, args=[999]).start(); ready(); time.sleep(999)",
    "swallowed": "while True:\n try: ready(); time.sleep(999)\n except BaseException: pass",
    "another error": "try: ready(); time.sleep(999)\nexcept BaseException: raise ImportError",
    "a library's handler": "signal.signal(signal.SIGINT, signal.SIG_IGN); ready(); time.sleep(999)",
    "writing": "with atomic_path(args.out) as new: new.write_text('new'); ready(); time.sleep(999)",
}


@contextmanager
def started(body, out):
    program = PROGRAM.format("\n".join("    " + line for line in body.splitlines()))
    with subprocess.Popen(
        [sys.executable, "-c", program, "simulate", "--out", out],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            process.stdout.readline()
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize("phase", PHASES)
def test_ctrl_c_stops_any_work_and_keeps_the_earlier_result(phase, tmp_path):
    (out := tmp_path / "result").write_text("old")
    with started(PHASES[phase], out) as process:
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        assert process.communicate(timeout=60)[1] == "bayeslag: interrupted\n"
    assert process.returncode == 130
    assert (list(tmp_path.iterdir()), out.read_text()) == ([out], "old")


def test_the_work_does_not_outlive_a_killed_command(tmp_path):
    with started(PHASES["python"], tmp_path) as process:
        process.kill()
        assert process.communicate(timeout=60) == ("", "")  # which waits for the pipes to close


@pytest.mark.parametrize(
    "body",
    ["raise MemoryError", "raise RuntimeError('RESOURCE_EXHAUSTED')", "os.kill(os.getpid(), 9)"],
)
def test_running_out_of_memory_is_a_message(body, tmp_path):
    with started(body, tmp_path) as process:
        (line,) = process.communicate(timeout=60)[1].splitlines()
    assert process.returncode == 1
    assert line.startswith("bayeslag: error:") and "memory" in line


def test_the_status_of_the_work_is_that_of_the_command(tmp_path):
    with started("return 2", tmp_path) as process:
        assert process.wait(60) == 2


def test_a_call_from_python_gives_130_too(monkeypatch):
    monkeypatch.setattr(simulate, "run", lambda _: signal.default_int_handler(2, None))
    assert main(["simulate", "--out", "unused"]) == 130


def test_files_that_belong_together_are_all_replaced(tmp_path, monkeypatch):
    def replace_then_stop(source, target):
        monkeypatch.undo()
        source.replace(target)
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", replace_then_stop)
    with pytest.raises(KeyboardInterrupt), atomic_paths(tmp_path / "a", tmp_path / "b") as files:
        for file in files:
            file.write_text("new")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a": "new", "b": "new"}
