"""Run a command, and measure its time and peak memory."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = """
import resource, signal, subprocess, sys
if limit := int(sys.argv[1]):
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (limit, limit + 5))
code = subprocess.run(sys.argv[2:]).returncode
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_maxrss, used.ru_utime + used.ru_stime, int(code == 0))
sys.exit(code not in (0, -signal.SIGXCPU))
"""


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float  # with those of its children
    gigabytes: float
    finished: bool  # within the limit
    output: str


def run(*words: Any, cpu_limit: int = 0) -> Run:
    start, command = time.perf_counter(), [sys.executable, "-c", _LAUNCHER, cpu_limit, *words]
    text = subprocess.check_output(list(map(str, command)), text=True)
    output, _, last = text.rstrip().rpartition(os.linesep)
    peak, cpu, finished = map(float, last.split())
    unit = 1 if sys.platform == "darwin" else 1024
    return Run(time.perf_counter() - start, cpu, peak * unit / 1e9, bool(finished), output)


def fit_command(data: Path, out: Path, *flags: str) -> Run:
    command = sys.executable, "-m", "bayeslag", "fit"
    return run(*command, data, "--out", out, "--force", "--quiet", *flags)
