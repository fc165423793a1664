"""A progress bar on standard error, which becomes plain lines when that is not a terminal."""

from collections.abc import Iterator
from contextlib import contextmanager

import rich.progress
from rich.console import Console
from rich.text import Text

from bayeslag.sampling.progress import Progress, Timed
from bayeslag.text import as_keywords, printable


class _Bar(Timed):
    def __init__(self, display: rich.progress.Progress, flags: bool) -> None:
        super().__init__()
        self._display, self._description, self._flags = display, "", flags
        self._task = display.add_task("", total=None)

    def stage(self, description: str, total: int | None = None, done: int = 0) -> None:
        if description != self._description:
            self._description = description
            self._display.remove_task(self._task)
            self._task = self._display.add_task(description, total=total)
            if self._display.disable:
                self.say(f"{description}...")
        self._display.update(self._task, total=total, completed=done)

    def advance(self) -> None:
        self._display.advance(self._task)

    def say(self, sentence: str) -> None:
        text = printable(sentence if self._flags else as_keywords(sentence))
        self._display.console.print(Text(text), soft_wrap=True)


@contextmanager
def progress_bar(shown: bool | None, flags: bool = True) -> Iterator[Progress]:
    """Given None, show the bar only in a terminal or a notebook."""
    console = Console(stderr=True, highlight=False)
    live = console.is_terminal or console.is_jupyter
    if not (live if shown is None else shown):
        yield Progress()
        return
    with rich.progress.Progress(console=console, transient=True, disable=not live) as display:
        yield _Bar(display, flags)
