"""Run a command, and measure its time and peak memory."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


class Run(NamedTuple):
    seconds: float
    gigabytes: float
    output: str


def run(*words: Any) -> Run:
    start = time.perf_counter()
    text = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *map(str, words)], text=True)
    output, _, peak = text.rstrip().rpartition(os.linesep)
    unit = 1 if sys.platform == "darwin" else 1024
    return Run(time.perf_counter() - start, int(peak) * unit / 1e9, output)


def fit_command(data: Path, out: Path, *flags: str) -> Run:
    command = sys.executable, "-m", "bayeslag", "fit"
    return run(*command, data, "--out", out, "--force", "--quiet", *flags)
