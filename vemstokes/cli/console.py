"""Standard error: bars on a terminal, plain lines in a log, nothing but errors with --quiet."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from vemstokes.output.text import printable
from vemstokes.runtime import progress


class Bars(progress.Display):
    """A bar for each task under way. They vanish when the last task ends."""

    def __init__(self) -> None:
        from rich import console
        from rich import progress as bars

        columns = bars.TextColumn("{task.description:9}"), bars.BarColumn(), bars.TimeElapsedColumn()
        terminal = console.Console(stderr=True)
        self._bars = bars.Progress(
            *columns, console=terminal, transient=True, redirect_stdout=False, redirect_stderr=False
        )
        self._tasks: dict[str, Any] = {}

    def show(self, task: str, fraction: float) -> None:
        if task not in self._tasks:
            self._tasks[task] = self._bars.add_task(task, total=1.0)
            self._bars.start()
        self._bars.update(self._tasks[task], completed=min(fraction, 0.999))

    def hide(self, task: str) -> None:
        if len(self._tasks) == 1:
            self._bars.stop()
        self._bars.remove_task(self._tasks.pop(task))

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """Clear the bars while other text is printed."""
        for task in self._tasks.values():
            self._bars.update(task, visible=False, refresh=True)
        self._bars.stop()
        yield
        if self._tasks:
            self._bars.start()
        for task in self._tasks.values():
            self._bars.update(task, visible=True)


class _Lines(logging.Handler):
    """Each message on a line of its own; a warning only once, however many solves raise it."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.levelno < logging.WARNING:
            say(text)
        elif text not in self._said:
            self._said.add(text)
            say(f"warning: {text}")


_bars: Bars | None = None


def start(quiet: bool) -> None:
    global _bars
    _bars = Bars() if not quiet and sys.stderr and sys.stderr.isatty() else None
    progress.set_display(_bars or progress.Display())
    logger = logging.getLogger("vemstokes")
    logger.handlers, logger.propagate = [logging.NullHandler() if quiet else _Lines()], False
    logger.setLevel(logging.INFO)
    progress.log.setLevel(logging.WARNING if _bars else logging.INFO)


@contextmanager
def printing() -> Iterator[None]:
    """For text that may share the terminal with the bars."""
    if _bars:
        with _bars.lifted():
            yield
    else:
        yield


def say(message: str) -> None:
    """A message on standard error. It may run over several lines, if those after the first are indented."""
    with printing(), suppress(OSError):
        print("\n  ".join(map(printable, message.split("\n  "))), file=sys.stderr, flush=True)


def restore_cursor() -> None:
    if _bars:
        print("\x1b[?25h", file=sys.stderr, flush=True)
