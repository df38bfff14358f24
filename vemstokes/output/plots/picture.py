"""A picture of a flow: its speed with streamlines, and its pressure."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import ndimage

from vemstokes.analysis.flow import FlowFields, stream_at_corners
from vemstokes.analysis.solution import Solution
from vemstokes.mesh.curved.faceting import faceted
from vemstokes.output.plots import panels
from vemstokes.output.plots.figures import new_figure, save_figure
from vemstokes.output.plots.raster import Edges, Raster
from vemstokes.output.plots.sliced_picture import sliced_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

STREAMLINES = 18


def draw_flow(path: Path, solution: Solution, with_mesh: bool = False) -> None:
    """Write the picture of a flow. In 2D, `with_mesh` adds a panel with the cells' edges."""
    save_figure(_planar_figure(solution, with_mesh) if solution.mesh.dimension == 2 else sliced_figure(solution), path)


def _planar_figure(solution: Solution, with_mesh: bool) -> "Figure":
    edges = Edges.of(faceted(solution.mesh))
    figure, inches = _figure(edges.box, 3 if with_mesh else 2)
    plots, raster = figure.axes, Raster.of(edges, np.ceil(panels.PIXELS_PER_INCH * inches).astype(int))
    inside, record = raster.cells >= 0, solution.typed_record
    fields = FlowFields(solution).at(raster.cells[inside], raster.points[inside])
    speed = np.linalg.norm(fields["velocity"], axis=1)
    if record.at_rest:
        panels.shade_speed(plots[0], raster, speed, "speed: at rest", 0)
    else:
        panels.shade_speed(plots[0], raster, speed, "speed and streamlines", speed.max())
        _draw_streamlines(plots[0], raster, raster.image(fields["stream_function"]), raster.image(speed), solution)
    panels.shade(plots[1], raster, fields["pressure"], "pressure", panels.pressure_limits(fields["pressure"], record))
    if with_mesh:
        count = solution.mesh.cell_count
        plots[2].set_title(f"{count:,} cells")
        panels.draw_edges(plots[2], edges.ends, float(np.clip(20 / count**0.5, 0.1, 0.5)))
    for axes in plots:
        panels.draw_edges(axes, edges.outline, 1.0)
    return figure


def _figure(box: np.ndarray, count: int) -> tuple["Figure", np.ndarray]:
    """Panels round a box (2, 2), stacked if it is wide and else side by side, and the size (2,) of each in inches."""
    shown = panels.shown_aspect(box)
    inches = np.array([shown, 1]) * min(8 / shown, 3.8 if shown > 0.5 else 6)
    rows, columns = (count, 1) if shown > 1.5 else (1, count)
    figure = new_figure(columns * (inches[0] + 1.6), rows * (inches[1] + 0.8))
    figure.set_layout_engine("compressed", h_pad=0.08, w_pad=0.1)
    for axes in figure.subplots(rows, columns):
        panels.frame(axes, box)
    return figure, inches


def _draw_streamlines(
    axes: "Axes", raster: Raster, stream: np.ma.MaskedArray, speed: np.ma.MaskedArray, solution: Solution
) -> None:
    """Solid lines with equal fluxes between them, and dashed ones in eddies too weak for those."""
    spacing = (stream.max() - stream.min()) / STREAMLINES
    stream = np.ma.masked_where(_on_cuts(raster, stream, speed, spacing), stream)
    style: dict[str, Any] = {"colors": "white", "linewidths": 0.7, "origin": "lower", "extent": raster.extent}
    axes.contour(stream, stream.min() + spacing * (np.arange(STREAMLINES) + 0.5), linestyles="solid", **style)
    mesh, at_corners = solution.mesh, stream_at_corners(solution)
    vertices = mesh.cell_vertices.values
    on_boundary = np.isin(vertices, mesh.faces.take(mesh.boundary_faces).values)
    for sign in (1, -1):
        # An eddy takes the stream function beyond its range on the boundary. Only the vertex values can be trusted
        # with that, since between vertices it strays from the walls' value by the discretisation error.
        wall = (sign * at_corners[on_boundary]).max()
        beyond, excess = sign * at_corners - wall, sign * stream - wall
        if 1e-7 * spacing < beyond.max() < 1.5 * spacing:
            level = 0.15 * beyond.max()
            regions = ndimage.label(excess.filled(0) > level / 4)[0]
            eddies = regions[raster.pixels(mesh.points[vertices[beyond > level]])]
            hidden = ~ndimage.binary_dilation(np.isin(regions, eddies[eddies > 0]))
            if not hidden.all():
                axes.contour(np.ma.masked_where(hidden, excess), [level, 4 * level], linestyles="dashed", **style)


def _on_cuts(raster: Raster, stream: np.ma.MaskedArray, speed: np.ma.MaskedArray, spacing: float) -> np.ndarray:
    """The pixels next to a jump of the stream function, which a hole with a net flux causes."""
    reach = 3 * raster.spacing.max() * ndimage.maximum_filter(speed.filled(0), 2)
    rise = ndimage.maximum_filter(stream.filled(-np.inf), 2) - ndimage.minimum_filter(stream.filled(np.inf), 2)
    return rise > reach + spacing / 2
