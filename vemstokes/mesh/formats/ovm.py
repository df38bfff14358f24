"""OpenVolumeMesh's text format. Half-edge 2e is edge e and 2e + 1 its reverse; half-faces are numbered alike."""

from vemstokes.mesh.formats.cursor import Cursor, Sections
from vemstokes.mesh.formats.elements import Elements
from vemstokes.mesh.formats.source import Source
from vemstokes.mesh.raw import RawMesh


def read(source: Source) -> RawMesh:
    sections = Sections(Cursor(source, source.uncommented()))
    points = sections["vertices"].table("vertices", 3).coordinates()
    half_edge_starts = sections["edges"].table("edges", 2).indices(len(points)).ravel()
    faces = sections["faces"].lists("faces", len(half_edge_starts), base=0, item="half-edge")
    cells = sections["polyhedra"].lists("cells", 2 * len(faces), base=0, item="half-face")
    elements = Elements(source)
    elements.add_polyhedra(faces.with_values(half_edge_starts[faces.values]).take(cells.values // 2), cells.counts)
    return elements.raw_mesh(points)
