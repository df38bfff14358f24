"""The failures that users see. Each message gives the place, the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class VemStokesError(Exception):
    """A failure that the command line reports as one message and an exit status."""

    exit_status = 1


class InputError(VemStokesError):
    """A bad command, case or mesh. `key` is the path of the case key at fault, where one is known."""

    exit_status = 2

    def __init__(self, message: str, key: tuple[str | int, ...] = ()) -> None:
        super().__init__(message)
        self.key = key


class SolveError(VemStokesError):
    """A solve that failed or cannot fit in memory."""


class OutputError(VemStokesError):
    """A write that failed."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name and lists them all."""
    names = list(known)
    nearest = get_close_matches(word.lower(), names, n=1, cutoff=0.5)
    listing = f"Known: {', '.join(names) or 'none'}."
    return f"Did you mean '{nearest[0]}'? {listing}" if nearest else listing


def format_point(point: Iterable[float]) -> str:
    return "(" + ", ".join(f"{coordinate:.6g}" for coordinate in point) + ")"
