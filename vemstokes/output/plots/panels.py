"""What the pictures of 2D and 3D flows share: panels, their colours, and edges."""

from typing import TYPE_CHECKING, Any

import numpy as np

from vemstokes.analysis.record import Record
from vemstokes.output.plots.raster import Raster

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LONGEST_ASPECT = 8.0
"""A more slender domain is stretched across to this ratio, or it would be drawn as a line."""
PIXELS_PER_INCH = 130
DIVERGING = "RdBu_r"


def shown_aspect(box: np.ndarray) -> float:
    """The width over the height of the panel for a box (2, 2)."""
    width, height = box[1] - box[0]
    return float(np.clip(width / height, 1 / LONGEST_ASPECT, LONGEST_ASPECT))


def frame(axes: "Axes", box: np.ndarray, names: tuple[str, str] | None = None) -> None:
    """Fit the axes round a box (2, 2), and label them with the `names` of the coordinates if those are given."""
    (width, height), shown = box[1] - box[0], shown_aspect(box)
    axes.set(xlim=box[:, 0], ylim=box[:, 1], box_aspect=1 / shown, frame_on=False)
    axes.ticklabel_format(scilimits=(-2, 4), useMathText=True)
    if names:
        axes.set(xlabel=names[0], ylabel=names[1])
    if abs(np.log(stretch := width / height / shown)) > 0.01:
        axes.set_ylabel(f"{names[1] if names else 'y'} scaled\nby {stretch:.3g}")


def shade_speed(axes: "Axes", raster: Raster, speed: np.ndarray, title: str, top: float) -> None:
    """`speed` is at the pixels in the fluid. The colours end at `top`, which is 0 for a fluid at rest."""
    shade(axes, raster, speed, title, (0, top), _speed_colours() if top else DIVERGING)


def shade(
    axes: "Axes", raster: Raster, values: np.ndarray, title: str, limits: tuple[float, float], colours: Any = DIVERGING
) -> None:
    """Colours with their key, whose ends are arrows where values run past `limits`. Equal limits give one colour."""
    image, (low, high) = raster.image(values), limits
    is_uniform = low == high
    if is_uniform:
        image, low, high = 0 * image, -1, 1
    shading = axes.imshow(image, colours, vmin=low, vmax=high, origin="lower", extent=raster.extent, aspect="auto")
    axes.set_title(title)
    ends = ("neither", "min", "max", "both")[int(image.min() < low) + 2 * int(image.max() > high)]
    width = 0.04 * min(1, axes.get_box_aspect() or 1) ** 0.5 * max(1, (axes.get_box_aspect() or 1) / 1.5)
    key = axes.figure.colorbar(shading, cax=axes.inset_axes((1 + width, 0, width, 1)), extend=ends)
    if is_uniform:
        key.set_ticks([0], labels=[f"{limits[0]:.6g}"])
    else:
        key.ax.ticklabel_format(scilimits=(-2, 4), useMathText=True)
        key.ax.yaxis.set_offset_position("left")


def _speed_colours() -> Any:
    """Viridis without its palest yellows, on which white streamlines would vanish."""
    from matplotlib import colormaps, colors

    return colors.ListedColormap(colormaps["viridis"](np.linspace(0, 0.87, 128)))


def pressure_limits(pressure: np.ndarray, record: Record) -> tuple[float, float]:
    """The whole range, unless the peaks at singular corners would take up most of the colours."""
    least, low, middle, high, most = np.percentile(pressure, [0, 1, 50, 99, 100])
    stresses = [np.linalg.norm(part.force) / part.measure for part in record.boundaries.values()]
    # A level that all the boundaries share has only its rounding, and the rest has the solver's error too.
    noise = 1e-14 * max([abs(middle), *stresses]) + 1e-10 * max(0.0, max(stresses, default=0) - abs(middle))
    if high - low <= noise:
        return (middle if abs(middle) > noise else 0.0,) * 2
    return (low, high) if most - least > 1.5 * (high - low) else (least, most)


def draw_edges(axes: "Axes", ends: np.ndarray, width: float) -> None:
    """One broken line for all segments (n, 2, 2), which is far quicker than a line for each."""
    x, y = np.pad(ends, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
    for start in range(0, len(x), 30_000):  # Agg refuses a path that covers too many pixels
        part = slice(start, start + 30_000)
        axes.plot(
            x[part], y[part], color="0.1", lw=width, solid_capstyle="butt", clip_on=False, scalex=False, scaley=False
        )
