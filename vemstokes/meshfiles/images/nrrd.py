"""NRRD: a header of `field: value` lines, with the voxels after an empty line (.nrrd) or apart (.nhdr).

pynrrd reads and inflates a file as a whole, and knows no lists of files, so the header is read here.
"""

import re
from pathlib import Path

import numpy as np

from vemstokes.errors import InputError
from vemstokes.meshfiles.formats.source import decode, plain_text, quoted
from vemstokes.meshfiles.images.image import Image, Pixels, VoxelSize, direction_notices, numbered_channels
from vemstokes.meshfiles.images.raw import AT_THE_END, DataFile, joined_values, named_files, open_header

_C_TYPES = {"char": "int8", "short": "int16", "int": "int32", "longlong": "int64"}
_COMPRESSED, _TEXT = ("gzip", "gz", "bzip2", "bz2"), ("ascii", "text", "txt")
_SPATIAL_KINDS = ("domain", "space", "???", "none")
_COLOUR_KINDS = ("rgb-color", "rgba-color", "3-color", "4-color")


def open_nrrd(path: Path) -> Image:
    fields, start, following = _header(path)
    sizes, encoding = [int(word) for word in fields["sizes"].split()], fields["encoding"].lower()
    if len(sizes) != int(fields["dimension"]):
        raise InputError(f"{path}: the dimension is {fields['dimension']}, but `sizes` has {len(sizes)}. Correct it.")
    if encoding not in ("raw", *_COMPRESSED, *_TEXT):
        raise InputError(f"{path}: the encoding {quoted(encoding)} is not read. Save it as raw, gzip, bzip2 or text.")
    dtype = _dtype(path, fields, encoding in _TEXT)
    vectors = re.findall(r"none|\([^)]*\)", fields.get("spacedirections", "")) or [""] * len(sizes)
    kinds = fields.get("kinds", "").lower().split() or ["domain"] * len(sizes)
    is_spatial = [kind in _SPATIAL_KINDS and vector != "none" for kind, vector in zip(kinds, vectors, strict=True)]
    spatial = np.flatnonzero(is_spatial).tolist()
    others = [axis for axis, size in enumerate(sizes) if size > 1 and axis not in spatial]
    if any(kinds[axis] == "time" for axis in others):
        raise InputError(f"{path}: this is a time series, by its `kinds`. Save one time alone.")
    shape, components = tuple(sizes[axis] for axis in spatial[::-1]), int(np.prod([sizes[axis] for axis in others]))
    is_colour = components in (3, 4) and (
        kinds[others[0]] in _COLOUR_KINDS or (kinds[others[0]] == "vector" and dtype == np.uint8)
    )
    paths = named_files(path, fields["datafile"], following, sizes[-1]) if "datafile" in fields else [path]
    files = [
        DataFile(
            one,
            _after_lines(one, start if one == path else 0, int(fields.get("lineskip", 0))),
            max(AT_THE_END, int(fields.get("byteskip", 0))),
            is_compressed=encoding in _COMPRESSED,
            is_text=encoding in _TEXT,
        )
        for one in paths
    ]

    def load(channel: int) -> Pixels:
        by_axis = joined_values(path, files, sizes[::-1], dtype).T
        samples = np.moveaxis(by_axis, spatial[::-1], range(len(spatial))).reshape(*shape, components)
        return Pixels(samples if is_colour else samples[..., channel, None])

    if vectors[0]:
        steps = np.array([vectors[axis].strip("()").split(",") for axis in spatial], dtype=float)
    else:
        steps = np.diag(np.array(fields.get("spacings", "1 " * len(sizes)).split(), dtype=float)[spatial])
    lengths = np.linalg.norm(steps, axis=1)
    units = set(re.findall(r'"([^"\s]+)"', fields.get("spaceunits", fields.get("units", ""))))
    return Image(
        shape,
        2 * components * dtype.itemsize,
        load,
        tuple(dict.fromkeys([path, *paths])),
        channels=() if is_colour else numbered_channels(components),
        voxel_size=VoxelSize(tuple(lengths.tolist()), units.pop() if len(units) == 1 else ""),
        notices=direction_notices(steps / lengths[:, None]) if (lengths > 0).all() else (),
    )


def _header(path: Path) -> tuple[dict[str, str], int, list[str]]:
    """The fields, without blanks in their names; the byte after them; and the lines of a list that follows."""
    fields: dict[str, str] = {}
    following = []
    with open_header(path) as file:
        while line := decode(plain_text(file.readline(1 << 20))).strip():
            if match := re.match(r"([A-Za-z ]+):(?!=)(.*)", line):
                fields[match[1].replace(" ", "").lower()] = match[2].strip()
            if re.fullmatch(r"LIST(\s+\d)?", fields.get("datafile", "")):
                following = decode(file.read()).splitlines()
        for key in ("type", "dimension", "sizes", "encoding"):
            if not fields.get(key):
                raise InputError(f"{path}: the header lacks `{key}`. Add it, or save the image again.")
        return fields, file.tell(), following


def _dtype(path: Path, fields: dict[str, str], is_text: bool) -> np.dtype:
    """NRRD takes each of C's spellings, such as `unsigned short int`, `ushort` and `uint16_t`."""
    spelling = fields["type"].lower().replace(" ", "").replace("unsigned", "u").replace("signed", "")
    match = re.fullmatch(r"(u?)(?:(int(?:8|16|32|64))(?:_t)?|(char|short|int|longlong)(?:int)?)", spelling)
    name = match[1] + (match[2] or _C_TYPES[match[3]]) if match else {"float": "f4", "double": "f8"}.get(spelling)
    if name is None:
        raise InputError(f"{path}: the type {quoted(fields['type'])} is not read. Save the image with numbers.")
    order = {"little": "<", "big": ">"}.get(fields.get("endian", "").lower())
    if order is None and np.dtype(name).itemsize > 1 and not is_text:
        raise InputError(f"{path}: the header lacks the order of bytes. Add `endian: little` or `endian: big`.")
    return np.dtype(name).newbyteorder(">" if order == ">" else "<")


def _after_lines(path: Path, start: int, count: int) -> int:
    with path.open("rb") as file:
        file.seek(start)
        while count > 0 and file.readline():
            count -= 1
        return file.tell()
