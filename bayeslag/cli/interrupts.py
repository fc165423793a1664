"""Make Ctrl-C stop a command promptly, whatever it is doing.

Python acts on a signal only between its own instructions. A solver or a compiler may not return
for minutes, may hold the interpreter's lock meanwhile, and may swallow the signal. So the work runs
in a child process, and the parent does nothing but wait: it asks the child to stop, and ends it if
it does not. Files are replaced atomically, so that loses nothing.
"""

import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from bayeslag.forking import end_with

INTERRUPTED = 130

_ASKS, _PATIENCE = 2, 0.8  # seconds after each


def supervised(work: Callable[[], int]) -> int:
    """The exit status of `work`. For the program's entry only, since this may end the process."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:  # as in a script's background job
        return work()
    # Forking is safe only without other threads, and only Linux can tie the child's life to ours.
    if sys.platform != "linux" or len(list(Path("/proc/self/task").glob("*"))) != 1:
        return _stoppable(work, signal.SIGINT)
    parent, awaited = os.getpid(), {signal.SIGINT, signal.SIGCHLD}
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    sys.stdout.flush()
    if not (child := os.fork()):
        end_with(parent)
        # A terminal sends SIGINT to both. It stays blocked here, so no library can catch it.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGCHLD})
        raise SystemExit(_stoppable(work, signal.SIGUSR1))
    while signal.sigwait(awaited) == signal.SIGCHLD:
        ended, status = os.waitpid(child, os.WNOHANG)
        if ended:
            return _exit_status(os.waitstatus_to_exitcode(status))
    if _stop(child) != INTERRUPTED:
        say_interrupted()
    return INTERRUPTED


def say_interrupted() -> None:
    cursor = "\x1b[?25h" if sys.stderr.isatty() else ""  # a progress bar hides it
    print(f"{cursor}bayeslag: interrupted", file=sys.stderr, flush=True)


def _stoppable(work: Callable[[], int], number: int) -> int:
    """Run `work` until the signal, then let it tidy up, and leave without waiting for threads."""
    asked = False

    def interrupt(*_: object) -> NoReturn:
        nonlocal asked
        asked, sys.unraisablehook = True, lambda _: None
        raise KeyboardInterrupt

    signal.signal(number, interrupt)
    try:
        return work()
    finally:  # also when the interrupt was turned into another error, as an import may do
        signal.signal(number, signal.SIG_IGN)
        if asked:
            with suppress(OSError):
                say_interrupted()
                sys.stdout.flush()
            os._exit(INTERRUPTED)


def _stop(child: int) -> int:
    """Ask more than once, since an exception in a finaliser or a callback is lost."""
    for _ in range(_ASKS):
        os.kill(child, signal.SIGUSR1)
        deadline = time.monotonic() + _PATIENCE
        while time.monotonic() < deadline:
            time.sleep(0.02)
            ended, status = os.waitpid(child, os.WNOHANG)
            if ended:
                return os.waitstatus_to_exitcode(status)
    os.kill(child, signal.SIGKILL)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def _exit_status(code: int) -> int:
    if code >= 0:
        return code
    print(
        f"bayeslag: error: the work was ended by signal {-code} ({signal.strsignal(-code)}). "
        "The usual cause is that memory ran out.",
        file=sys.stderr,
    )
    return 1
