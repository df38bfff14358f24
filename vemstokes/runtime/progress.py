"""Named phases of a solve: their times go to the record, and their progress to whoever watches."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)


class Display:
    """Shows the tasks under way. This one shows nothing, and leaves it to the log to tell what has ended."""

    def show(self, task: str, fraction: float) -> None: ...

    def hide(self, task: str) -> None: ...


_display = Display()
_tasks: list[str] = []


def set_display(display: Display) -> None:
    global _display
    _display = display


def advance(fraction: float) -> None:
    """Report how much of the innermost task is done."""
    if _tasks:
        _display.show(_tasks[-1], fraction)


@contextmanager
def task(name: str) -> Iterator[None]:
    """Something under way, with a bar of its own."""
    _tasks.append(name)
    advance(0.0)
    try:
        yield
    finally:
        _display.hide(_tasks.pop())


@contextmanager
def phase(name: str, seconds: dict[str, float]) -> Iterator[None]:
    """Add the phase's wall time to `seconds[name]`. It is logged unless it is a small part of something larger."""
    start = time.perf_counter()
    with task(name):
        yield
    elapsed = time.perf_counter() - start
    seconds[name] = seconds.get(name, 0.0) + elapsed
    if elapsed > 10 or (not _tasks and (name != "mesh" or elapsed > 1)):
        log.info("%s: %.2f s", name, elapsed)


@contextmanager
def held_log() -> Iterator[list[logging.LogRecord]]:
    """What the package logs within the block is held back, in the list that this gives."""
    from logging.handlers import BufferingHandler

    package, holder = logging.getLogger("vemstokes"), BufferingHandler(sys.maxsize)
    before = package.handlers, package.propagate
    package.handlers, package.propagate = [holder], False
    try:
        yield holder.buffer
    finally:
        package.handlers, package.propagate = before


def release_log(records: Iterable[logging.LogRecord]) -> None:
    for record in records:
        logging.getLogger(record.name).handle(record)


@contextmanager
def counting(total: int, name: str = "solves") -> Iterator[Callable[[str], None]]:
    """A task of `total` parts. Call what this gives with the label of each part as it ends."""
    labels: list[str] = []

    def count(label: str) -> None:
        labels.append(label)
        advance(len(labels) / total)
        log.info("[%d/%d] %s", len(labels), total, label)

    with task(name):
        yield count
