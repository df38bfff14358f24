"""Progress bars on a terminal."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from threading import RLock, Timer
from typing import Any

from vemstokes.runtime import progress

DELAY = 0.5
"""Seconds of work before bars appear. A quicker command shows none, and does not wait for their library to load."""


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


class DelayedBars(progress.Display):
    """Keeps track of the tasks, and hands them to `Bars` once `DELAY` has passed since the first began."""

    def __init__(self) -> None:
        self._fractions: dict[str, float] = {}
        self._bars: Bars | None = None
        self._timer, self._lock = Timer(DELAY, self._appear), RLock()
        self._timer.daemon = True
        if hasattr(os, "register_at_fork"):  # a worker must not inherit the timer's half-done imports
            release = self._lock.release
            os.register_at_fork(before=self._lock.acquire, after_in_parent=release, after_in_child=release)

    def show(self, task: str, fraction: float) -> None:
        with self._lock:
            self._fractions[task] = fraction
            if self._bars:
                self._bars.show(task, fraction)
            elif self._timer.ident is None:
                self._timer.start()
            elif self._timer.finished.is_set():
                self._appear()

    def hide(self, task: str) -> None:
        with self._lock:
            del self._fractions[task]
            if self._bars:
                self._bars.hide(task)

    @contextmanager
    def lifted(self) -> Iterator[None]:
        with self._lock, self._bars.lifted() if self._bars else nullcontext():
            yield

    def _appear(self) -> None:
        """Between tasks it leaves this to the next one, since the command may be about to end."""
        with self._lock:
            self._timer.finished.set()
            if self._fractions:
                self._bars = Bars()
                for task, fraction in self._fractions.items():
                    self._bars.show(task, fraction)
