"""The flow along a line, as a CSV file and as a plot."""

import hashlib
import re
from collections import Counter
from collections.abc import Collection
from pathlib import Path

import numpy as np

from vemstokes.analysis.record import Line
from vemstokes.output.files import atomic_write
from vemstokes.output.plots.figures import new_figure, plain, save_figure

_HEADINGS = {
    len(axes): ",".join(["distance", *axes, *(f"velocity_{axis}" for axis in axes), "pressure"]) + "\n"
    for axes in ("xy", "xyz")
}


def line_tags(names: Collection[str]) -> dict[str, str]:
    """What each line adds to a file's name. A name that cannot serve as it is, on any system, gets a digest."""
    uses, tags = Counter(name.lower() for name in names), {}
    for name in names:
        tag = re.sub(r"[^\w-]", "_", name).encode()[:40].decode(errors="ignore")
        if tag != name or uses[name.lower()] > 1:
            tag += "-" + hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:6]
        tags[name] = f"-line-{tag}"
    return tags


def write_line(path: Path, line: Line) -> None:
    """Every digit, and empty cells outside the fluid."""
    rows = (",".join("" if np.isnan(value) else repr(value) for value in row) + "\n" for row in _table(line).tolist())
    with atomic_write(path) as stream:
        stream.write((_HEADINGS[len(line.points[0])] + "".join(rows)).encode())


def plot_line(path: Path, name: str, line: Line) -> None:
    """The velocity's components above the pressure, with gaps outside the fluid."""
    dimension, (distance, *columns, pressure) = len(line.points[0]), _table(line).T
    figure = new_figure(6.4, 5.4)
    above, below = figure.subplots(2, sharex=True)
    for axis, velocity in zip("xyz", columns[dimension:], strict=False):
        above.plot(distance, velocity, ".-", ms=2, label=f"$u_{axis}$")
    below.plot(distance, pressure, ".-", ms=2, color="0.2")
    start, end = (", ".join(f"{value:.4g}" for value in line.points[place]) for place in (0, -1))
    above.set(title=plain(name[:60]), ylabel="velocity")
    below.set(xlabel=f"distance from ({start}) towards ({end})", ylabel="pressure", xlim=(0, distance[-1]))
    above.legend(frameon=False)
    for axes in (above, below):
        axes.grid(alpha=0.25)
        axes.ticklabel_format(scilimits=(-3, 4))
    save_figure(figure, path)


def kind_of(path: Path) -> str | None:
    """`line file` if it has our headings, to the byte."""
    with path.open("rb") as stream:
        return "line file" if stream.readline(200).decode("latin-1") in _HEADINGS.values() else None


def _table(line: Line) -> np.ndarray:
    """A row for each point, in the order of the headings, with NaN outside the fluid."""
    points = np.array(line.points)
    velocities = [velocity or [np.nan] * points.shape[1] for velocity in line.velocity]
    distances = np.linalg.norm(points - points[0], axis=1)
    return np.column_stack([distances, points, velocities, np.array(line.pressure, dtype=float)])
