"""MetaImage, the format of ITK: a header of `key = value` lines, with the voxels after it (.mha) or apart (.mhd)."""

import re
from pathlib import Path

import numpy as np

from vemstokes.errors import InputError
from vemstokes.meshfiles.formats.source import decode, plain_text, quoted
from vemstokes.meshfiles.images.image import Image, Pixels, VoxelSize, direction_notices, numbered_channels
from vemstokes.meshfiles.images.raw import AT_THE_END, DataFile, is_archive, joined_values, named_files, open_header

_TYPES = {"CHAR": "i1", "SHORT": "i2", "INT": "i4", "LONG": "i4", "LONG_LONG": "i8"}
_TYPES |= {f"U{name}": code.replace("i", "u") for name, code in _TYPES.items()} | {"FLOAT": "f4", "DOUBLE": "f8"}


def open_metaimage(path: Path) -> Image:
    fields, start, following = _header(path)

    def numbers(*keys: str) -> list[float]:
        """Those of the first of these synonyms that the header has."""
        return [float(word) for word in next((fields[key] for key in keys if key in fields), "").split()]

    def is_set(key: str, default: str = "false") -> bool:
        return fields.get(key, default).lower().startswith(("t", "1"))

    dimension = int(fields["NDims"])
    shape = tuple(int(length) for length in numbers("DimSize")[:dimension])[::-1]
    if len(shape) != dimension:
        raise InputError(f"{path}: NDims is {dimension}, but DimSize has {len(shape)} numbers. Correct the header.")
    shape = shape[1:] if dimension == 4 and shape[0] == 1 else shape
    code = _TYPES.get(fields["ElementType"].removeprefix("MET_").removesuffix("_ARRAY"))
    if code is None:
        known = "Write a type such as MET_UCHAR, MET_USHORT or MET_FLOAT."
        raise InputError(f"{path}: the ElementType {quoted(fields['ElementType'])} is not known. {known}")
    dtype = np.dtype((">" if is_set("BinaryDataByteOrderMSB") or is_set("ElementByteOrderMSB") else "<") + code)
    components, skip = int(fields.get("ElementNumberOfChannels", 1)), int(fields.get("HeaderSize", 0))
    is_local = fields["ElementDataFile"].upper() == "LOCAL"
    paths = [path] if is_local else named_files(path, fields["ElementDataFile"], following, shape[0])
    files = [
        DataFile(
            one,
            start=skip if skip > 0 else start * is_local,
            offset=AT_THE_END if skip < 0 else 0,
            is_compressed=is_set("CompressedData") or is_archive(one),
            is_text=not is_set("BinaryData", "true"),
        )
        for one in paths
    ]
    is_colour = components in (3, 4) and code == "u1"

    def load(channel: int) -> Pixels:
        samples = joined_values(path, files, (*shape, components) if components > 1 else shape, dtype)
        samples = samples.reshape(*shape, components)
        return Pixels(samples if is_colour else samples[..., channel, None])

    lengths, matrix = numbers("ElementSpacing", "ElementSize"), numbers("TransformMatrix", "Orientation", "Rotation")
    return Image(
        shape,
        2 * components * dtype.itemsize,
        load,
        tuple(dict.fromkeys([path, *paths])),
        channels=() if is_colour else numbered_channels(components),
        voxel_size=VoxelSize(tuple(lengths)) if lengths else None,
        notices=direction_notices(np.reshape(matrix, (dimension, -1))) if len(matrix) == dimension**2 else (),
    )


def _header(path: Path) -> tuple[dict[str, str], int, list[str]]:
    """The fields, which end with ElementDataFile; the byte after that; and the lines of a list that follows."""
    fields: dict[str, str] = {}
    with open_header(path) as file:
        while "ElementDataFile" not in fields and (line := file.readline(1 << 16)):
            if match := re.match(r"\s*(\w+)\s*[=:](.*)", decode(plain_text(line))):
                fields[match[1]] = match[2].strip()
        for key in ("NDims", "DimSize", "ElementType", "ElementDataFile"):
            if not fields.get(key):
                raise InputError(f"{path}: the header lacks {key}. Add it; ElementDataFile must come last.")
        start, is_list = file.tell(), fields["ElementDataFile"].upper().startswith("LIST")
        return fields, start, decode(file.read()).splitlines() if is_list else []
