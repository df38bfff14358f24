"""Draws the gallery's pictures: python docs/gallery/make_pictures.py [NAME...]"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

import vemstokes
from vemstokes.mesh.locate import locate
from vemstokes.output.figures import new_figure, save_figure
from vemstokes.output.picture import draw_flow

FOLDER = Path(__file__).resolve().parent
NAMES = ("cavity", "cylinder", "cylinder-array", "sphere", "solcx", "brinkman", "step")


def draw_section(path: Path, solution: vemstokes.Solution) -> None:
    """The speed and the streamlines of a 3D flow in the plane z = 0."""
    low, high = solution.mesh.points.min(axis=0), solution.mesh.points.max(axis=0)
    x, y = np.linspace(low[0], high[0], 400), np.linspace(low[1], high[1], 200)
    points = np.stack(np.meshgrid(x, y, 0.0), axis=-1).reshape(-1, 3)
    inside, velocity = locate(solution.mesh, points) >= 0, np.full(points.shape, np.nan)
    velocity[inside] = solution.velocity(points[inside])
    u, v, w = np.ma.masked_invalid(velocity).T.reshape(3, len(y), len(x))
    speed = np.ma.sqrt(u**2 + v**2 + w**2)
    figure = new_figure(8, 3.9)
    axes = figure.add_subplot(title="speed and streamlines at z = 0", aspect="equal")
    figure.colorbar(axes.pcolormesh(x, y, speed, vmin=0))
    seeds = [(0, side * height) for side in (-1, 1) for height in np.linspace(1.25, 1.85, 6)]
    style = {"color": "white", "linewidth": 0.7, "arrowsize": 0.7}
    axes.streamplot(x, y, u, v, start_points=seeds, density=10, maxlength=1.5, **style)
    save_figure(figure, path)


def main(names: list[str]) -> None:
    for name in names or NAMES:
        path, solution = FOLDER / f"{name}.png", vemstokes.solve(FOLDER.parents[1] / "configs" / f"{name}.yaml")
        if solution.mesh.dimension == 2:
            draw_flow(path, solution, with_mesh="step" in solution.record)
        else:
            draw_section(path, solution)
        image = Image.open(path).convert("RGB")
        image.point(lambda value: round(value / 5) * 5).save(path, optimize=True)  # fewer shades, smaller files


if __name__ == "__main__":
    main(sys.argv[1:])
