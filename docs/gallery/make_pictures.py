"""Draws the gallery's pictures: python docs/gallery/make_pictures.py [NAME...]"""

import sys
from pathlib import Path

from PIL import Image

import vemstokes
from vemstokes.output.plots.picture import draw_flow

FOLDER = Path(__file__).resolve().parent
NAMES = (
    "cavity",
    "cylinder",
    "cylinder-array",
    "grains",
    "junction",
    "sphere",
    "solcx",
    "brinkman",
    "step",
    "schafer-turek",
    "cavity-1000",
    "power-law",
)


def main(names: list[str]) -> None:
    for name in names or NAMES:
        path, solution = FOLDER / f"{name}.png", vemstokes.solve(FOLDER.parents[1] / "configs" / f"{name}.yaml")
        draw_flow(path, solution, with_mesh=name in ("cut-cylinder", "step"))
        image = Image.open(path).convert("RGB")
        image.point(lambda value: round(value / 5) * 5).save(path, optimize=True)  # fewer shades, smaller files


if __name__ == "__main__":
    main(sys.argv[1:])
