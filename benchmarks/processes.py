"""Run a command, and measure its time and peak memory."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
try:
    code = subprocess.run(sys.argv[2:], timeout=int(sys.argv[1]) or None).returncode
except subprocess.TimeoutExpired:
    code = None
seconds, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
print(seconds, used.ru_maxrss, used.ru_utime + used.ru_stime, int(code == 0))
sys.exit(bool(code))
"""


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float  # with those of its children
    gigabytes: float
    finished: bool  # within the limit
    output: str


def run(*words: Any, limit: int = 0, **environment: str) -> Run:
    """The command is stopped after `limit` seconds, if that is given."""
    command = list(map(str, [sys.executable, "-c", _LAUNCHER, limit, *words]))
    text = subprocess.check_output(command, text=True, env=os.environ | environment)
    output, _, last = text.rstrip().rpartition(os.linesep)
    seconds, peak, cpu, finished = map(float, last.split())
    unit = 1 if sys.platform == "darwin" else 1024
    return Run(seconds, cpu, peak * unit / 1e9, bool(finished), output)


def fit_command(data: Path, out: Path, *flags: str) -> Run:
    """With nothing compiled beforehand."""
    command = sys.executable, "-m", "bayeslag", "fit", data, "--out", out, "--force", "--quiet"
    with TemporaryDirectory() as empty:
        return run(*command, *flags, BAYESLAG_CACHE=empty)
