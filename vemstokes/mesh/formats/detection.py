"""Which reader a file needs: by content where the format marks itself, else by extension."""

import re

from vemstokes.mesh.formats.source import Source

_AFTER_COMMENTS = rb"\A(?:\s|#[^\n]*\n)*"
_SIGNATURES = {
    "gmsh": rb"^[ \t]*\$MeshFormat",
    "vtk_xml": rb"<VTKFile\b",
}
_SUFFIXES = {
    ".vtu": "vtk_xml",
}


def reader_name(source: Source) -> str:
    """The module of this package that reads the file."""
    for name, signature in _SIGNATURES.items():
        if re.search(signature, source.head, re.MULTILINE):
            return name
    raise source.error("this is not a mesh in a known format.")
