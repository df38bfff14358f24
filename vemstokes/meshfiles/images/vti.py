"""VTK's image data (.vti). Each array on its cells or points is a channel, with a voxel for each value."""

from math import prod
from pathlib import Path

import numpy as np

from vemstokes.meshfiles.formats.source import MeshFile, quoted
from vemstokes.meshfiles.formats.vtk_arrays import VtkDocument
from vemstokes.meshfiles.formats.xmltree import Node
from vemstokes.meshfiles.images.image import COPY_AGAIN, Image, Pixels, VoxelSize, direction_notices, times

_BOOKKEEPING = ("vtkGhostType", "vtkValidPointMask")
_TEXT_TYPES = {"UInt8": np.uint8, "Float32": np.float32}
"""Text is read in double precision, but these types decide what white is, and what equals 0.1."""


def open_vti(path: Path, channel: str | None) -> Image:
    """The `channel` decides the shape, since there is one point more than cells along each axis."""
    document = VtkDocument(MeshFile(path))
    if (kind := document.root.get("type")) != "ImageData":
        remedy = "Save it as one .vti file, or name it as a mesh."
        raise document.source.error(f"VTK data of the type {quoted(kind)} are not an image.", remedy)
    grid = document.root.one("ImageData")
    pieces, arrays = grid.all("Piece"), _arrays(grid.one("Piece"))
    if not arrays:
        raise grid.error("it has no array with a number or a colour for each cell or point.", "Save one with it.")
    name = channel if channel in arrays else next(iter(arrays))
    array, on_points = arrays[name]
    whole = _extent(grid, "WholeExtent")
    shape, components = _counts(whole, on_points), int(array.get("NumberOfComponents", "1"))
    is_flat = whole[0, 0] == whole[0, 1]

    def load(_: int) -> Pixels:
        samples, is_filled = None, np.zeros(shape, dtype=bool)
        for piece in pieces:
            extent = _extent(piece, "Extent")
            counts = _counts(extent, on_points)
            window = tuple(slice(low, low + n) for low, n in zip(extent[:, 0] - whole[:, 0], counts, strict=True))
            if is_filled[window].shape != counts or name not in _arrays(piece):
                raise piece.error("this piece does not fit the whole image.", COPY_AGAIN)
            document.source.allowance += 8 * components * prod(counts)  # segmented images compress very well
            values = document.read(_arrays(piece)[name][0], prod(counts)).shaped(*counts, components).values
            if samples is None:
                samples = np.empty((*shape, components), _TEXT_TYPES.get(array.get("type"), values.dtype))
            samples[window], is_filled[window] = values, True
        if samples is None or not is_filled.all():
            missing = f"{np.count_nonzero(~is_filled):,} of its {times(shape)} voxels are in none of its pieces."
            raise document.source.error(missing, "Save the whole image as one .vti file.")
        return Pixels(samples[0] if is_flat else samples)

    steps = np.array(grid.get("Spacing", "1 1 1").split(), dtype=float)
    directions = np.array(grid.get("Direction", "1 0 0 0 1 0 0 0 1").split(), dtype=float).reshape(3, 3)
    return Image(
        shape[1:] if is_flat else shape,
        24 * components,
        load,
        (path,),
        channels=tuple(arrays),
        voxel_size=VoxelSize(tuple(np.abs(steps).tolist())),
        notices=direction_notices(directions * np.where(steps < 0, -1, 1)),
    )


def _arrays(piece: Node) -> dict[str, tuple[Node, bool]]:
    """Those that hold a number or a colour, by name, and whether each is on the points."""
    found: dict[str, tuple[Node, bool]] = {}
    for place in ("CellData", "PointData"):
        for array in piece.all(place, "DataArray"):
            components = array.get("NumberOfComponents", "1")
            is_pixel = components == "1" or (components in ("2", "3", "4") and array.get("type") == "UInt8")
            if is_pixel and array.get("Name") not in _BOOKKEEPING:
                found.setdefault(array.get("Name"), (array, place == "PointData"))
    return found


def _extent(node: Node, name: str) -> np.ndarray:
    """The first and the last point (3, 2) along z, y and x."""
    return np.array(node.get(name).split(), dtype=int).reshape(3, 2)[::-1]


def _counts(extent: np.ndarray, on_points: bool) -> tuple[int, ...]:
    return tuple(high - low + (on_points or high == low) for low, high in extent.tolist())
