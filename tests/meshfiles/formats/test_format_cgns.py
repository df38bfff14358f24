"""CGNS as Gmsh writes it, and in the layouts of other programs. VTK's reader vouches for the files made here."""

import gmsh
import h5py
import numpy as np
import pytest
from curved_samples import annulus, ball, cylinder, ring, rod, write_round
from format_samples import BOX_POINTS, CELL_FACES, CUBES, FACES, POINTS, POLYGONS
from gmsh_sessions import gmsh_session
from vtkmodules.vtkIOCGNSReader import vtkCGNSReader

import vemstokes
from vemstokes.errors import InputError
from vemstokes.meshfiles.formats.cgns_types import node_layout
from vemstokes.meshfiles.reading import read_mesh

BAR, TRI, QUAD, HEXA, MIXED, NGON, NFACE = 3, 5, 7, 17, 20, 22, 23


def add(parent, name, label, value=None):
    node, kind = parent.create_group(name, track_order=True), "MT"
    if isinstance(value, str):
        node[" data"], kind = np.frombuffer(value.encode(), np.int8), "C1"
    elif value is not None:
        value = np.asarray(value)
        node[" data"] = value = value.astype(np.int32) if value.dtype.kind == "i" else value
        kind = f"{'I' if value.dtype.kind == 'i' else 'R'}{value.itemsize}"
    for key, text, size in (("name", name, 33), ("label", label, 33), ("type", kind, 3)):
        node.attrs.create(key, text.encode(), dtype=f"S{size}")
    return node


@pytest.fixture
def new_base(tmp_path):
    def base(dimension, version=4.2):
        for key, text in (("name", "HDF5 MotherNode"), ("label", "Root Node of HDF5 File"), ("type", "MT")):
            file.attrs.create(key, text.encode(), dtype="S33" if key != "type" else "S3")
        add(file, "CGNSLibraryVersion", "CGNSLibraryVersion_t", np.float32([version]))
        return add(file, "Base", "CGNSBase_t", [dimension, dimension])

    with h5py.File(tmp_path / "m.cgns", "w", track_order=True) as file:
        yield base


def read(base, is_vouched=False):
    path = base.file.filename
    base.file.close()
    mesh = read_mesh(path)
    if is_vouched:
        reader = vtkCGNSReader(file_name=path)
        reader.Update()
        assert reader.GetOutput().GetNumberOfCells() == mesh.cell_count
    return mesh


def add_zone(base, name, points, cells=None):
    """`points` are (n, d), or (k, j, i, d) in a structured zone."""
    sizes = np.array(points.shape[-2::-1])
    zone = add(base, name, "Zone_t", [sizes, sizes - 1 if cells is None else [cells], 0 * sizes])
    add(zone, "ZoneType", "ZoneType_t", "Structured" if cells is None else "Unstructured")
    grid = add(zone, "GridCoordinates", "GridCoordinates_t")
    for axis in range(points.shape[-1]):
        add(grid, f"Coordinate{'XYZ'[axis]}", "DataArray_t", points[..., axis])
    add(zone, "ZoneBC", "ZoneBC_t")
    add(zone, "ZoneGridConnectivity", "ZoneGridConnectivity_t")
    return zone


def add_section(zone, name, code, first, lists, is_old=False):
    section = add(zone, name, "Elements_t", [code, 0])
    add(section, "ElementRange", "IndexRange_t", [first, first + len(lists) - 1])
    if code >= MIXED and not is_old:
        add(section, "ElementStartOffset", "DataArray_t", np.cumsum([0, *map(len, lists)]))
    counted = [[len(one)] * (is_old and code > MIXED) + list(one) for one in lists]
    add(section, "ElementConnectivity", "DataArray_t", np.concatenate(counted).astype(int))
    return section


def add_condition(zone, name, key, indices, location=None, family=None):
    node = add(zone["ZoneBC"], name, "BC_t", "FamilySpecified" if family else "BCWall")
    add(node, key, "IndexRange_t" if key.endswith("Range") else "IndexArray_t", indices)
    for child, text in (("GridLocation", location), ("FamilyName", family)):
        if text:
            add(node, child, f"{child}_t", text)


def add_link(zone, name, donor, own, theirs, transform):
    link = add(zone["ZoneGridConnectivity"], name, "GridConnectivity1to1_t", donor)
    add(link, "PointRange", "IndexRange_t", own)
    add(link, "PointRangeDonor", "IndexRange_t", theirs)
    add(link, "Transform", '"int[IndexDimension]"', transform)


def from_one(lists):
    return [np.add(one, 1).tolist() for one in lists]


def lattice(*axes):
    return np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).astype(float)


def boxes(mesh):
    """The lowest and the highest corner of each boundary."""
    corners = {group.name: mesh.points[mesh.faces.take(group.members).values].round(4) for group in mesh.boundaries}
    return {name: [*points.min(axis=0), *points.max(axis=0)] for name, points in corners.items()}


LEFT, RIGHT = [0, 0, 0, 0, 1, 1], [2, 0, 0, 2, 1, 1]


ROUND = [(annulus, 0, 2), (annulus, 0, 3), (annulus, 1, 4), (ball, 0, 2), (ball, 0, 4), (ring, 0, 2), (ring, 1, 2)]
ROUND += [(cylinder, 1, 4), (rod, 1, 1), (rod, 1, 3)]


@pytest.mark.parametrize(("domain", "quadrilaterals", "order"), ROUND)
def test_cells_have_the_shapes_that_gmsh_gives_its_own_format(domain, quadrilaterals, order, tmp_path):
    for name in ("m.msh", "m.cgns"):
        write_round(tmp_path / name, domain, order, 0.9, RecombineAll=quadrilaterals)
    own, other = (np.sort(read_mesh(tmp_path / name).cell_geometry.measures) for name in ("m.msh", "m.cgns"))
    assert other == pytest.approx(own, rel=1e-9)


def test_the_quartic_wedge_has_its_nodes_where_the_standard_puts_them():
    """Gmsh cannot write it. Each of these nodes is the nearest to the centroid of the others."""
    centroids = {34: (1, 14, 8), 35: (2, 8, 11), 36: (3, 11, 14), 64: (4, 26, 32), 65: (5, 29, 26), 66: (6, 32, 29)}
    centroids |= {37: (7, 44), 40: (45, 20), 43: (18, 42), 45: (17, 20), 48: (47, 22), 55: (22, 56), 59: (60, 18)}
    weights = node_layout(53).weights
    for node, others in centroids.items():
        inner = np.linalg.norm(weights[33:] - weights[np.subtract(others, 1)].mean(axis=0), axis=1)
        assert 34 + inner.argmin() == node


@pytest.mark.parametrize("parts", [0, 3])
def test_a_channel_from_gmsh_solves_by_its_physical_names(parts, tmp_path):
    with gmsh_session() as model:
        model.occ.addRectangle(0, 0, 0, 2, 1)
        model.occ.synchronize()
        for dimension, tags, name in ((1, [4], "inlet"), (1, [2], "outlet"), (1, [1, 3], "walls"), (2, [1], "oil")):
            model.addPhysicalGroup(dimension, tags, name=name)
        gmsh.option.setNumber("Mesh.MeshSizeMin", 0.4)
        model.mesh.generate(2)
        model.mesh.partition(parts)
        gmsh.write(str(tmp_path / "m.cgns"))
    path = (tmp_path / "m.cgns").rename(tmp_path / "m.h5")
    assert {group.name for group in read_mesh(path).boundaries} == {"inlet", "outlet", "walls"}
    boundaries = {"inlet": {"pressure": 24}, "outlet": {"pressure": 0}, "walls": "no-slip"}
    record = vemstokes.solve({"mesh": str(path), "viscosity": {"oil": 2}, "boundaries": boundaries}).record
    assert record["boundaries"]["outlet"]["flux"] == pytest.approx(0.5)


@pytest.mark.parametrize("version", [2.5, 3.0, 3.3, 4.2])
def test_mixed_sections_with_cells_and_faces(new_base, version):
    zone = add_zone(base := new_base(3, version), "Zone", BOX_POINTS, 2)
    shift = version == 3.0  # that version alone numbers the types otherwise
    cells, faces = from_one(CUBES), from_one([FACES[1], FACES[10]])
    lists = [[HEXA + shift, *cells[0]], [QUAD, *faces[0]], [HEXA + shift, *cells[1]], [QUAD, *faces[1]]]
    section = add_section(zone, "fluid", MIXED, 11, lists, is_old=version < 4)
    section[" data"][0] += shift
    add_condition(zone, "in", "ElementList", [12], family="ends")
    add_condition(zone, "out", "PointRange", [[14], [14]], "FaceCenter", "ends")
    mesh = read(base)
    assert boxes(mesh) == {"in": LEFT, "out": RIGHT, "ends": [0, 0, 0, 2, 1, 1]}
    assert [(group.name, len(group.members)) for group in mesh.regions] == [("fluid", 2)]


@pytest.mark.parametrize("layout", ["old", "new", "parents", "cells first"])
def test_polyhedra(new_base, layout):
    zone = add_zone(base := new_base(3, 3.2 if layout == "old" else 4.2), "Zone", BOX_POINTS, 2)
    first = 3 if layout == "cells first" else 1
    faces = add_section(zone, "faces", NGON, first, from_one(FACES), layout == "old")
    if layout == "parents":
        add(faces, "ParentElements", "DataArray_t", [[12] * 6 + [13] * 5, [13] + [0] * 10])
    else:
        cells = np.add(CELL_FACES, first)
        cells[1, 0] *= -1
        add_section(zone, "cells", NFACE, 1 if first > 1 else 12, cells, layout == "old")
    add_condition(zone, "inlet", "PointList", [[first + 1]], "FaceCenter")
    mesh = read(base, is_vouched=layout in ("old", "new"))
    assert mesh.cell_geometry.measures == pytest.approx([1, 1])
    assert boxes(mesh) == {"inlet": LEFT}


@pytest.mark.parametrize("by_edges", [False, True])
def test_polygons(new_base, by_edges):
    zone = add_zone(base := new_base(2), "Zone", POINTS, 3)
    edges = [[0, 3], [1, 4], [0, 1], [3, 4], [1, 2], [2, 5], [5, 1], [4, 5]]
    add_section(zone, "edges", NGON if by_edges else BAR, 1, from_one(edges))
    cells = [[1, 2, 3, 4], [5, 7, 6], [-2, 7, 8]] if by_edges else from_one(POLYGONS)
    add_section(zone, "cells", NFACE if by_edges else NGON, 9, cells)
    add_condition(zone, "inlet", "PointList", [[1]], "EdgeCenter")
    mesh = read(base)
    assert mesh.cell_geometry.measures == pytest.approx([1, 0.5, 0.5])
    assert boxes(mesh) == {"inlet": [0, 0, 0, 1]}


def test_sections_on_the_boundary_are_groups_and_joints_are_not(new_base):
    base = new_base(3)
    for number, name in enumerate(["inlet", "outlet"]):
        zone = add_zone(base, f"part{number}", BOX_POINTS[CUBES[number]], 1)
        add_section(zone, "cells", HEXA, 1, [range(1, 9)])
        ends = [[1, 4, 8, 5], [2, 3, 7, 6]]
        add_section(zone, name, QUAD, 2, [ends[number]])
        add_section(zone, "joint", QUAD, 3, [ends[1 - number]])
    mesh = read(base, is_vouched=True)
    assert (boxes(mesh), len(mesh.boundary_faces)) == ({"inlet": LEFT, "outlet": RIGHT}, 10)
    assert [group.name for group in mesh.regions] == ["cells", "part0", "part1"]


def test_a_condition_at_points_takes_the_section_on_those_points(new_base):
    """The ends of this channel have all their points on the walls too."""
    zone = add_zone(base := new_base(2), "Zone", POINTS, 3)
    add_section(zone, "cells", MIXED, 1, [[QUAD if len(one) == 4 else TRI, *one] for one in from_one(POLYGONS)])
    add_section(zone, "sides", BAR, 4, [[1, 2], [2, 3], [4, 5], [5, 6]])
    add_condition(zone, "walls", "PointRange", [[1], [6]])
    add_condition(zone, "inlet", "PointList", [[1], [4]], "Vertex")
    assert {group.name: len(group.members) for group in read(base).boundaries} == {"walls": 4, "inlet": 1}


@pytest.mark.parametrize(
    ("key", "indices", "location"),
    [
        ("PointRange", [[3, 1, 1], [3, 3, 4]], None),
        ("PointRange", [[3, 3, 4], [3, 1, 1]], "Vertex"),
        ("PointRange", [[3, 1, 1], [3, 3, 4]], "FaceCenter"),
        ("PointRange", [[3, 1, 1], [3, 2, 3]], "FaceCenter"),
        ("PointRange", [[3, 1, 1], [3, 2, 3]], "IFaceCenter"),
        ("PointList", [[3, j, k] for j in (1, 2) for k in (1, 2, 3)], "IFaceCenter"),
        ("PointList", [[3, j, k] for j in (1, 2, 3) for k in (1, 2, 3, 4)], None),
    ],
)
def test_each_way_to_give_a_structured_patch(new_base, key, indices, location):
    zone = add_zone(base := new_base(3), "Zone", lattice([0, 1, 2], [0, 0.3, 1], [0, 0.2, 0.5, 1]))
    add_condition(zone, "outlet", key, indices, location)
    mesh = read(base, is_vouched=True)
    assert (boxes(mesh), len(mesh.boundaries[0].members)) == ({"outlet": RIGHT}, 6)


def test_blocks_join_across_rounding_and_families_gather_their_patches(new_base, caplog):
    base = new_base(2)
    one = add_zone(base, "one", lattice([0, 1 - 1e-4, 1], [0, 1e-4, 1]))
    turned = lattice([1 + 1e-5, 2], [1, 1e-4, 0]).swapaxes(0, 1)  # i runs down, and j along x
    two = add_zone(base, "two", turned)
    add_link(one, "joint", "two", [[3, 1], [3, 3]], [[3, 1], [1, 1]], [2, -1])
    add_link(one, "in", "two", [[1, 1], [1, 3]], [[3, 2], [1, 2]], [2, -1])
    add_link(two, "out", "one", [[1, 2], [3, 2]], [[1, 3], [1, 1]], [-2, 1])
    add_condition(one, "BC1", "PointRange", [[1, 1], [3, 1]], family="floor")
    add_condition(two, "BC2", "PointRange", [[3, 1], [3, 2]], family="/Base/floor")
    add_condition(one, "BC2", "PointRange", [[1, 3], [3, 3]], family="lid")
    mesh = read(base)
    assert mesh.face_geometry.measures[mesh.boundary_faces].sum() == pytest.approx(6, rel=1e-12)
    assert boxes(mesh) == {
        "floor": [0, 0, 2, 0],
        "BC1": [0, 0, 1, 0],
        "lid": [0, 1, 1, 1],
        "one.in": [0, 0, 0, 1],
        "two.out": [2, 0, 2, 1],
    }
    assert "'one.in', 'two.out'. State their pairs under `periodic`" in caplog.text


def test_rind_planes_are_left_out(new_base):
    zone = add_zone(base := new_base(2), "Zone", lattice([-1, 0, 1, 2], [0, 1, 5, 6]))
    zone[" data"][:2] = [[3, 2], [2, 1]]
    add(zone["GridCoordinates"], "Rind", "Rind_t", [1, 0, 0, 2])
    assert read(base).box.tolist() == [[0, 0], [2, 1]]


def overset(zone):
    add(zone["ZoneGridConnectivity"], "fringe", "GridConnectivity_t", "Zone")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (overset, "overset zones share no faces"),
        (lambda zone: zone["GridCoordinates"].move("CoordinateX", "CoordinateR"), "only Cartesian"),
        (lambda zone: zone.pop("GridCoordinates"), "GridCoordinates is missing"),
        (lambda zone: add_section(zone, "more", QUAD, 3, [[1, 2, 3, 13]]), "there is no point 13"),
        (lambda zone: add_section(zone, "more", 99, 3, [[1, 2]]), "type 99 are not read"),
        (lambda zone: add_section(zone, "more", MIXED, 3, [[QUAD, 1, 2]]), "does not hold the 1 elements"),
        (lambda zone: add_section(zone, "more", NFACE, 3, [[1, 2, 1, 2]]), "lists another cell"),
        (lambda zone: add_condition(zone, "far", "ElementRange", [2, 2**31 - 1]), "there is no element 3"),
        (lambda zone: zone.parent.pop("Zone"), "no CGNS base with a zone"),
    ],
)
def test_refusals(new_base, damage, message):
    zone = add_zone(base := new_base(3), "Zone", BOX_POINTS, 2)
    add_section(zone, "cells", HEXA, 1, from_one(CUBES))
    damage(zone)
    with pytest.raises(InputError, match=message):
        read(base)
