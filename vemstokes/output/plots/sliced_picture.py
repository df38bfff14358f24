"""A picture of a 3D flow: its speed and its pressure on three slices."""

from typing import TYPE_CHECKING

import numpy as np

from vemstokes.analysis.flow import FlowFields
from vemstokes.analysis.solution import Solution
from vemstokes.mesh.curved.faceting import faceted
from vemstokes.mesh.mesh import Mesh
from vemstokes.output.plots import panels
from vemstokes.output.plots.figures import new_figure
from vemstokes.output.plots.raster import Raster
from vemstokes.output.plots.slices import Slice, choose_slices

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PANEL_INCHES = (4.6, 2.8)
"""The most that a panel takes, across and up."""
LEAST_IN_PLANE = 0.3
"""Lines are drawn where the velocity along the slice is at least this share of the speed."""


def sliced_figure(solution: Solution) -> "Figure":
    """A row for each slice. All rows share their colours."""
    mesh, record, flow = faceted(solution.mesh), solution.typed_record, FlowFields(solution)
    speeds = np.linalg.norm(solution.velocity_modes, axis=(1, 2))  # the bases are orthonormal
    slices = choose_slices(mesh, np.ones_like(speeds) if record.at_rest else speeds)
    sections = [plane.section(mesh) for plane in slices]
    aspects = np.array([panels.shown_aspect(edges.box) for edges in sections])
    heights = np.minimum(PANEL_INCHES[0] / aspects, PANEL_INCHES[1])
    counts = np.ceil(panels.PIXELS_PER_INCH * np.stack([heights * aspects, heights], axis=1)).astype(int)
    rasters = [Raster.of(edges, count) for edges, count in zip(sections, counts, strict=True)]
    fields = [
        flow.at(raster.cells[raster.cells >= 0], plane.in_space(raster.points[raster.cells >= 0]))
        for plane, raster in zip(slices, rasters, strict=True)
    ]
    top = 0 if record.at_rest else max(np.linalg.norm(one["velocity"], axis=1).max(initial=0) for one in fields)
    limits = panels.pressure_limits(np.concatenate([one["pressure"] for one in fields]), record)

    figure = new_figure(2 * ((heights * aspects).max() + 1.8), heights.sum() + 3.1)
    rows, directions, names = figure.subplots(3, 2, height_ratios=heights), slices[0].axes, "xyz"
    if not np.array_equal(directions, np.eye(3)):
        names = "abc"
        figure.suptitle(
            ",   ".join(f"{one} = {_coordinate(axis)}" for one, axis in zip(names, directions, strict=True))
        )
    for (left, right), plane, edges, raster, values in zip(rows, slices, sections, rasters, fields, strict=True):
        across, up, normal = (names[axis] for axis in (plane.axes @ directions.T).argmax(axis=1))
        place, speed = f"{normal} = {_level_text(plane, mesh)}", np.linalg.norm(values["velocity"], axis=1)
        for axes in (left, right):
            panels.frame(axes, edges.box, (across, up))
        panels.shade_speed(left, raster, speed, f"speed at {place}" + ("" if top else ": at rest"), top)
        panels.shade(right, raster, values["pressure"], f"pressure at {place}", limits)
        if top:
            _draw_flow_lines(left, raster, values["velocity"] @ plane.axes[:2].T / top, speed / top)
        for axes in (left, right):
            panels.draw_edges(axes, edges.outline, 1.0)
    return figure


def _draw_flow_lines(axes: "Axes", raster: Raster, along: np.ndarray, speed: np.ndarray) -> None:
    """Lines that follow the velocity `along` (n, 2) the slice. It and the `speed` (n,) are shares of the top speed."""
    is_shown = np.linalg.norm(along, axis=1) > np.maximum(LEAST_IN_PLANE * speed, 2e-3)
    if speed[is_shown].sum() > 0.1 * speed.sum():  # else the flow crosses the slice, and these are specks
        u, v = (np.ma.masked_where(raster.image(is_shown) == 0, raster.image(part)) for part in along.T)
        x, y = raster.points[0, :, 0], raster.points[:, 0, 1]
        density = np.maximum(np.array([len(x), len(y)]) / (3 * panels.PIXELS_PER_INCH), 0.3)
        axes.streamplot(x, y, u, v, density=tuple(density), color="white", linewidth=0.7, arrowsize=0.7)


def _coordinate(axis: np.ndarray) -> str:
    """That along a unit vector (3,), such as `0.6x - 0.8z`."""
    terms = [f"{part:+g}{name}" for part, name in zip(axis.round(3), "xyz", strict=True) if part]
    return " ".join(terms).replace(" +", " + ").replace(" -", " - ").lstrip("+")


def _level_text(plane: Slice, mesh: Mesh) -> str:
    """To about a thousandth of the mesh's width."""
    width = np.ptp(mesh.points @ plane.axes[2])
    return f"{round(float(plane.level), 3 - int(np.floor(np.log10(width)))) + 0.0:.12g}"
