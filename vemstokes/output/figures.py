"""Matplotlib figures that need no display and no home folder."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

from vemstokes.output.files import atomic_write
from vemstokes.output.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def new_figure(width: float, height: float) -> "Figure":
    # Without a writable home Matplotlib turns to a temporary folder, and need not say so.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: "Figure", path: Path) -> None:
    with atomic_write(path) as stream:
        figure.savefig(stream, format="png", dpi=110, metadata={"Software": None})


def plain(text: str) -> str:
    """Users' text, which Matplotlib must not read as mathematics."""
    return printable(text).replace("$", r"\$")
