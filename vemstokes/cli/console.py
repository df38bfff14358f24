"""Standard error: bars on a terminal, plain lines in a log, nothing but errors with --quiet."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from vemstokes.cli.bars import DelayedBars
from vemstokes.output.text import printable
from vemstokes.runtime import progress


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


_bars: DelayedBars | None = None


def start(quiet: bool) -> None:
    global _bars
    _bars = DelayedBars() if not quiet and sys.stderr and sys.stderr.isatty() else None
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
