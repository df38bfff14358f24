"""What ImageJ, OME and the plain tags say of a TIFF's voxels and channels."""

import re
from typing import Any
from xml.etree import ElementTree

from vemstokes.meshfiles.images.image import VoxelSize, in_metres
from vemstokes.meshfiles.images.pictures import size_from_resolution

_PER_INCH = {2: 1.0, 3: 2.54}
"""By the tag ResolutionUnit: inch, centimetre."""


def ome_elements(file: Any, tag: str) -> list[ElementTree.Element]:
    try:
        return ElementTree.fromstring(file.ome_metadata).findall(f".//{{*}}{tag}") if file.is_ome else []
    except ElementTree.ParseError:
        return []


def described_shape(file: Any) -> list[int] | None:
    """The array's shape as tifffile noted it, unless another program has cropped the pages since."""
    page = file.pages.first
    noted = re.search(r'shape"?[:=] ?[\[(]([\d, ]*)', page.description + page.description1) if file.is_shaped else None
    shape = [int(length) for length in re.findall(r"\d+", noted[1])] if noted else []
    return shape if {page.imagelength, page.imagewidth} <= set(shape) else None


def describes_channels(file: Any) -> bool:
    """Whether channels are more than a label: told nothing, tifffile gives that one to a stack's first axis."""
    if file.is_ome:
        is_by_tifffile = "tifffile" in file.pages.first.software
        return not is_by_tifffile or any(channel.get("Name") for channel in ome_elements(file, "Channel"))
    if file.is_imagej:
        return file.imagej_metadata.get("mode", "grayscale") != "grayscale" or "LUTs" in file.imagej_metadata
    return True


def voxel_size(file: Any) -> VoxelSize | None:
    """An image is still read if these metadata make no sense."""
    try:
        return _stated_size(file)
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return None


def _stated_size(file: Any) -> VoxelSize | None:
    for pixels in ome_elements(file, "Pixels")[:1]:
        keys = [key for axis in "XYZ" if (key := f"PhysicalSize{axis}") in pixels.attrib]
        if keys[:2] == ["PhysicalSizeX", "PhysicalSizeY"]:
            return _in_one_unit([(float(pixels.attrib[key]), pixels.get(f"{key}Unit", "um")) for key in keys])
    tags = file.pages.first.tags
    along_x, along_y = (tags[name].value[0] / tags[name].value[1] for name in ("XResolution", "YResolution"))
    imagej = (file.imagej_metadata or {}) if file.is_imagej else {}
    if "unit" in imagej or "spacing" in imagej:
        unit = str(imagej.get("unit", ""))
        lengths = [(1 / along_x, unit), (1 / along_y, imagej.get("yunit", unit))]
        depth = [(float(imagej["spacing"]), imagej.get("zunit", unit))] if "spacing" in imagej else []
        return _in_one_unit(lengths + depth)
    if factor := _PER_INCH.get(tags.valueof("ResolutionUnit", 2)):
        return size_from_resolution(along_x * factor, along_y * factor)
    return VoxelSize((1 / along_x, 1 / along_y)) if along_x != along_y else None


def _in_one_unit(lengths: list[tuple[float, str]]) -> VoxelSize:
    unit = lengths[0][1]
    metres = in_metres(unit) or 1.0
    converted = tuple(abs(length) * (in_metres(own) or metres) / metres for length, own in lengths)
    return VoxelSize(converted, "um" if metres == 1e-6 else "" if unit.startswith("pixel") else unit)
