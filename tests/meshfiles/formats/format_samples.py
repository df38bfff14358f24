"""Small mesh files in every format, written by Gmsh, VTK, SciPy and meshio where those can, and what each holds."""

import gzip
import struct
from dataclasses import dataclass, field
from functools import partial

import gmsh
import h5py
import meshio
import numpy as np
import pytest
import scipy.io
from gmsh_sessions import gmsh_session
from vtkmodules import vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPolyData, vtkUnstructuredGrid

from vemstokes.meshfiles.reading import read_mesh

# The rectangle (0, 2) x (0, 1): a unit square and two triangles.
POINTS = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]], dtype=float)
SPACE_POINTS = np.pad(POINTS, ((0, 0), (0, 1)))
POLYGONS = [[0, 1, 4, 3], [1, 2, 5], [1, 5, 4]]
TRIANGLES = [[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]]
# The box (0, 2) x (0, 1) x (0, 1): two cubes. Faces point out of their first cell; the shared one comes first.
BOX_POINTS = np.vstack([SPACE_POINTS, SPACE_POINTS + np.array([0, 0, 1])])
CUBES = [[0, 1, 4, 3, 6, 7, 10, 9], [1, 2, 5, 4, 7, 8, 11, 10]]
FACES = [[1, 4, 10, 7], [0, 6, 9, 3], [0, 3, 4, 1], [6, 7, 10, 9], [0, 1, 7, 6], [3, 9, 10, 4]]
FACES += [[1, 4, 5, 2], [7, 8, 11, 10], [1, 2, 8, 7], [4, 10, 11, 5], [2, 5, 11, 8]]
CELL_FACES = [[0, 1, 2, 3, 4, 5], [0, 6, 7, 8, 9, 10]]


@dataclass
class Sample:
    """Every sample has the measure 2. Groups map (name, number) to their measure; None leaves them unchecked."""

    file: str
    write: object
    cells: int | None
    boundaries: dict | None = None
    regions: dict = field(default_factory=dict)

    def make(self, folder):
        self.write(folder / self.file)
        return folder / self.file

    def check(self, mesh):
        assert mesh.cell_count == (self.cells or mesh.cell_count)
        assert mesh.summary()["measure"] == pytest.approx(2)
        assert mesh.summary()["boundary_measure"] == pytest.approx(6 if mesh.dimension == 2 else 10)
        assert region_measures(mesh) == pytest.approx(self.regions)
        if self.boundaries is not None:
            assert boundary_measures(mesh) == pytest.approx(self.boundaries)


def boundary_measures(mesh):
    return {(g.name, g.number): mesh.face_geometry.measures[g.members].sum() for g in mesh.boundaries}


def region_measures(mesh):
    return {(g.name, g.number): mesh.cell_geometry.measures[g.members].sum() for g in mesh.regions}


def rows(table, base=0, counted=False, before="", after=""):
    """A line for each row. `before` may hold {} for the row's number."""
    lines = ([len(row)] * counted + [item + base for item in row] for row in table)
    return "".join(f"{before.format(i + base)}{' '.join(map(str, line))}{after}\n" for i, line in enumerate(lines))


def read_text(folder, name, content):
    (folder / name).write_text(content, encoding="utf-8")
    return read_mesh(folder / name)


def extents(mesh):
    """The corners of the box round each boundary group."""
    corners = {group.name: mesh.points[mesh.faces.take(group.members).values] for group in mesh.boundaries}
    return {name: [points.min(axis=0).tolist(), points.max(axis=0).tolist()] for name, points in corners.items()}


def text(content, **siblings):
    def write(path):
        path.write_text(content, encoding="utf-8")
        for suffix, other in siblings.items():
            path.with_suffix(f".{suffix}").write_text(other)

    return write


def write_gmsh(path, dimension=2, order=1, partitions=0, periodic=False, grouped=True, size=1.0, **options):
    """Two unit boxes in a row, with a face and a box in two groups, an unnamed group and a name in two dimensions."""
    with gmsh_session() as model:
        add = (
            partial(model.occ.addRectangle, dx=1, dy=1)
            if dimension == 2
            else partial(model.occ.addBox, dx=1, dy=1, dz=1)
        )
        model.occ.fragment([(dimension, add(0, 0, 0))], [(dimension, add(1, 0, 0))])
        model.occ.synchronize()
        left, right = (
            [tag for _, tag in model.getEntitiesInBoundingBox(x - 0.1, -1, -1, x + 0.1, 2, 2, dimension - 1)]
            for x in (0, 2)
        )
        model.addPhysicalGroup(dimension - 1, left, 1, "inlet")
        model.addPhysicalGroup(dimension - 1, right, 7)
        model.addPhysicalGroup(dimension, [1], 3, "inlet")
        if grouped:
            model.addPhysicalGroup(dimension - 1, left + right, 2, "both ends é")
        model.addPhysicalGroup(dimension, [1, 2] if grouped else [2], 7)
        if periodic:
            model.mesh.setPeriodic(dimension - 1, right, left, [1, 0, 0, 2, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
        for name, value in {"MeshSizeMin": size, "MeshSizeMax": size, **options}.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        model.mesh.generate(dimension)
        model.mesh.setOrder(order)
        count = sum(len(tags) for tags in model.mesh.getElements(dimension)[1])
        if partitions:
            model.mesh.partition(partitions)
        gmsh.write(str(path))
        return count


GMSH_GROUPS = {("inlet", 1): 1, ("both ends é", 2): 2, ("7", 7): 1}, {("inlet", 3): 1, ("7", 7): 2}
UNV_GROUPS = {("inlet", 1): 1, ("PhysicalLine7", 7): 1}, {("inlet", 3): 1, ("PhysicalSurface7", 7): 1}
GMSH_NUMBERS = {("1", 1): 1, ("7", 7): 1}, {("3", 3): 1, ("7", 7): 1}


def vtk_data(points, cells, kind=vtkUnstructuredGrid):
    """`cells` are (type, points); a polyhedron has its faces in place of its points."""
    data, vertices = kind(), vtkPoints()
    vertices.SetData(numpy_to_vtk(np.array(points, dtype=float), deep=True))
    data.SetPoints(vertices)
    data.Allocate(len(cells))
    for code, items in cells:
        ids = vtkIdList()
        for item in [len(items), *(n for face in items for n in (len(face), *face))] if code == 42 else items:
            ids.InsertNextId(item)
        data.InsertNextCell(code, ids)
    return data


def mixed_grid():
    """A tagged face, a hexahedron and a polyhedron."""
    grid = vtk_data(BOX_POINTS, [(9, FACES[1]), (12, CUBES[0]), (42, [FACES[face] for face in CELL_FACES[1]])])
    tags = numpy_to_vtk(np.array([5, 1, 2], dtype=np.int32), deep=True)
    tags.SetName("CellEntityIds")
    grid.GetCellData().AddArray(tags)
    return grid


MIXED_GROUPS = {("5", 5): 1}, {("1", 1): 1, ("2", 2): 1}


def polydata():
    return vtk_data(SPACE_POINTS, [(7, POLYGONS[0]), (6, [1, 2, 4, 5])], vtkPolyData)


def write_vtk(path, data=mixed_grid, **settings):
    writers = {".vtu": vtkIOXML.vtkXMLUnstructuredGridWriter, ".vtp": vtkIOXML.vtkXMLPolyDataWriter}
    writer = writers.get(path.suffix, vtkIOLegacy.vtkDataSetWriter)()
    writer.SetFileName(str(path))
    writer.SetInputData(data())
    for name, value in settings.items():
        getattr(writer, f"Set{name}")(value)
    assert writer.Write() == 1


def write_meshio(path, solid=False, tag=None, mixed=False, **options):
    blocks = [("quad", POLYGONS[:1]), ("triangle", POLYGONS[1:])] if mixed else [("triangle", TRIANGLES)]
    blocks = [("hexahedron", CUBES)] if solid else blocks
    tags = {tag: [np.array([1, 2] if solid else [1, 1, 2, 2])]} if tag else {}
    meshio.write(path, meshio.Mesh(BOX_POINTS if solid else SPACE_POINTS, blocks, cell_data=tags), **options)


def cell_array(entries):
    array = np.empty((len(entries), 1), dtype=object)
    for row, entry in enumerate(entries):
        array[row, 0] = entry
    return array


def matlab_loops(loops):
    return cell_array([np.array([loop], dtype=np.uint8) + 1 for loop in loops])


def write_mat73(path):
    """As MATLAB lays it out: a text header before the HDF5 data, transposed arrays and references for cells."""
    with h5py.File(path, "w", userblock_size=512) as file:
        file["Node"] = POINTS.T
        loops = [
            file.create_dataset(f"#refs#/{i}", data=np.array([p], dtype=float).T + 1) for i, p in enumerate(POLYGONS)
        ]
        file.create_dataset("Element", data=[[loop.ref for loop in loops]], dtype=h5py.ref_dtype)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_foam(case, binary=False, zipped=False, arch="LSB;label=32;scalar=64", compact=True):
    order = ">" if "MSB" in arch else "<"
    label, scalar = order + ("i8" if "label=64" in arch else "i4"), order + ("f4" if "scalar=32" in arch else "f8")

    def listed(values, kind=label):
        body = np.array(values, dtype=kind).tobytes()
        items = rows(values, before="(", after=")") if kind == scalar else " ".join(map(str, values))
        return b"%d\n(%s)\n" % (len(values), body if binary else items.encode())

    faces = "faceList", b"11\n(\n" + b"".join(listed(face).replace(b"\n", b"", 1) for face in FACES) + b")"
    if binary and compact:
        faces = "faceCompactList", listed(range(0, 45, 4)) + listed(np.ravel(FACES))
    patches = [("inlet", 1, 1), ("walls", 8, 2), ("unused", 0, 10), ("outlet", 1, 10)]
    patch = "{} {{ type wall; inGroups 1(wall); extra {{ nFaces 3; }} nFaces {}; // a comment\n startFace {}; }}\n"
    files = {
        "points": ("vectorField", listed(BOX_POINTS, scalar)),
        "faces": faces,
        "owner": ("labelList", listed([0] * 6 + [1] * 5)),
        "neighbour": ("labelList", listed([1]) if binary else b"1{1}"),
        "boundary": ("polyBoundaryMesh", f"4\n(\n{''.join(patch.format(*entry) for entry in patches)})".encode()),
        "cellZones": (
            "regIOobject",
            b"1\n(\nporous\n{\ntype cellZone;\ncellLabels List<label> " + listed([1]) + b";\n}\n)",
        ),
    }
    folder = case / "constant" / "polyMesh"
    folder.mkdir(parents=True)
    for name, (kind, body) in files.items():
        layout = "binary" if binary else "ascii"
        header = f'/* a (banner) */\nFoamFile\n{{\nformat {layout};\narch "{arch}";\nclass {kind};\n}}\n'
        content = header.encode() + b"// * * //\n\n" + body + b"\n\n// *** //\n"
        (folder / (name + ".gz" * zipped)).write_bytes(gzip.compress(content, mtime=0) if zipped else content)


FOAM_GROUPS = {("inlet", None): 1, ("walls", None): 8, ("outlet", None): 1}, {("porous", None): 1}


def write_dolfinx(path):
    """The layout of DOLFINx: mesh tags are grids of their own that include the mesh's geometry."""

    def grid(name, kind, cells, geometry, values=None):
        def item(key, data):
            file[f"{name}/{key}"] = data
            shape = " ".join(map(str, np.shape(data)))
            return f'<DataItem Dimensions="{shape}" Format="HDF">{path.stem}.h5:/{name}/{key}</DataItem>'

        content = (
            f'<Topology TopologyType="{kind}" NodesPerElement="{len(cells[0])}">{item("topology", cells)}</Topology>'
        )
        if geometry:
            return f'<Grid Name="{name}">{content}<Geometry GeometryType="XY">{item("x", POINTS)}</Geometry></Grid>'
        content += '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>'
        content += f'<Attribute Name="{name}" Center="Cell">{item("v", values)}</Attribute>'
        return f'<Grid Name="{name}">{content}</Grid>'

    with h5py.File(path.with_suffix(".h5"), "w") as file:
        grids = [grid("mesh", "Triangle", TRIANGLES, True), grid("facets", "PolyLine", [[3, 0]], False, [5])]
        grids.append(grid("zones", "Triangle", [[4, 5, 1], [0, 1, 4], [4, 3, 0]], False, [2, 1, 1]))
    path.write_text('<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>\n<Xdmf><Domain>\n' + "\n".join(grids) + "</Domain></Xdmf>")


def xdmf_text(topology, points):
    return text(
        f'<Xdmf><Domain><Grid>\n<Topology Type="Mixed"><DataItem Dimensions="{len(topology.split())}">\n{topology}'
        f'</DataItem></Topology>\n<Geometry><DataItem Dimensions="{len(points)} 3">\n{rows(points)}</DataItem>'
        "</Geometry></Grid></Domain></Xdmf>\n"
    )


def ovm_text():
    halves = [list(zip(face, face[1:] + face[:1], strict=True)) for face in FACES]
    edges = sorted({tuple(sorted(half)) for face in halves for half in face})
    faces = [[2 * edges.index(tuple(sorted(half))) + (half[0] > half[1]) for half in face] for face in halves]
    cells = [[2 * face + (face > 0 or cell == 0) for face in faces] for cell, faces in enumerate(CELL_FACES)]
    return (
        f"OVM ASCII\nVertices\n12\n{rows(BOX_POINTS)}Edges\n{len(edges)}\n{rows(edges)}"
        f"Faces\n11\n{rows(faces, counted=True)}Polyhedra\n2\n{rows(cells, counted=True)}"
    )


def write_big_endian_gmsh(path):
    """Gmsh writes in the order of its machine, and one element to a block; this has the other order and long blocks."""
    nodes = b"".join(struct.pack(">i3d", 10 * (6 - i), *point) for i, point in enumerate(SPACE_POINTS))
    cells = b"".join(struct.pack(">6i", i + 1, 4, 1, *(10 * (6 - n) for n in cell)) for i, cell in enumerate(TRIANGLES))
    path.write_bytes(
        b"$MeshFormat\n2.2 1 8\n\0\0\0\1\n$EndMeshFormat\n$Nodes\n6\n%s\n$EndNodes\n$Elements\n4\n%s\n$EndElements\n"
        % (nodes, struct.pack(">3i", 2, 4, 2) + cells)
    )


def mat(compressed=False, **variables):
    return lambda path: scipy.io.savemat(path, variables, do_compression=compressed)


TYP2 = f" Vertices\n6\n{rows(POINTS)} cells \n3\n{rows(POLYGONS, 1, counted=True)}"
TYP1 = f"vertices\n6\n{rows(POINTS)}triangles\n2\n{rows(POLYGONS[1:], 1)}"
TYP1 += f"quadrangles\n1\n{rows(POLYGONS[:1], 1)}pentagons\n0\n"
FVCA6 = (
    f"Made for a test\nVersion\n1\nInformation on the mesh\nNumber of vertices\n12\nVertices 12\n{rows(BOX_POINTS)}"
    f"Volumes->faces 2\n6 1 2 3\n4 5 6\n{rows(CELL_FACES[1:], 1, True)}Faces->Verticess 11\n{rows(FACES, 1, True)}"
    "Material number 1\n1 1 0.5\n2 2 0.5\n"
)
OFF = f"# a comment\nOFF 6 3 0\n{rows(SPACE_POINTS)}{rows(POLYGONS, counted=True, after=' 255 0 0')}"
OBJ = f"mtllib a.mtl\n{rows(SPACE_POINTS[:5], before='v ')}vn 0 0 1\ng a\nf -5 -4//1 -1/1/1 -2\nv 2 1 0\ng b\n"
OBJ += f"{rows(POLYGONS[1:], 1, before='f ')}g wall\nl 1 2 3\n"
MEDIT = (
    f"MeshVersionFormatted 2\nDimension\n2\n# a comment\nVertices\n6\n{rows(POINTS, after=' 0')}Edges 2\n1 4 5\n1 2 0\n"
)
MEDIT += f"Triangles\n2\n{rows(POLYGONS[1:], 1, after=' 2')}Quadrilaterals\n1\n1 2 5 4 1\nCorners\n1\n1\nEnd\n"
RF_NODE = f"# points\n12 3 0 0\n{rows(BOX_POINTS, before='{} ')}# end\n"
RF_ELE = "2 0\n" + "".join(f"{i} 6\n{rows([FACES[f] for f in c], 0, True, '  {} ')}" for i, c in enumerate(CELL_FACES))
TRIANGLE_NODE = "6 2 0 1\n" + "".join(f"{i + 1} {x} {y} 1\n" for i, (x, y) in enumerate(POINTS))
TRIANGLE_ELE = "4 3 1\n1 1 2 5 1\n2 1 5 4 1\n3 2 3 6 2\n4 2 6 5 2\n"
TETRAHEDRA = [[c[i] for i in (0, a, b, 6)] for c in CUBES for a, b in ((1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1))]
TETGEN = {"ele": f"12 4 0\n{rows(TETRAHEDRA, before='{} ')}", "face": "3 1\n0 0 3 9 5\n1 0 9 6 5\n2 0 1 4 0\n"}
ABAQUS = "*Heading\n** a comment\n*Node\n" + "".join(f"{i + 1}, {x}, {y}\n" for i, (x, y) in enumerate(POINTS))
ABAQUS += "*Element, type=CPS4R\n7, 1, 2,\n5, 4\n*Element, type=CPS3, elset=b\n8, 2, 3, 6\n9, 2, 6, 5\n"
ABAQUS += "*Elset, elset=odd, generate\n7, 9, 2\n"
FREEFEM = f"6 4 2\n{rows(POINTS, after=' 0')}1 2 5 1\n1 5 4 1\n2 3 6 2\n2 6 5 2\n4 1 5\n1 2 0\n"
FREEFEM_3D = f"12 12 2\n{rows(BOX_POINTS, after=' 0')}{rows(TETRAHEDRA, 1, after=' 0')}1 4 10 5\n1 10 7 5\n"
NUMBERED_POINTS = "".join(f"{i + 1} {x} {y} 0.0\n" for i, (x, y) in enumerate(POINTS))
UCD = f"# a comment\n6 4 0 0 0\n{NUMBERED_POINTS}1 1 quad 1 2 5 4\n2 2 tri 2 3 6\n3 2 tri 2 6 5\n4 5 line 4 1\n"
KRATOS = f"""Begin Properties 1\nEnd Properties\nBegin Nodes // a comment\n{NUMBERED_POINTS}End Nodes
Begin Elements VMS2D\n2 1 2 3 6\n3 1 2 6 5\nEnd Elements
Begin Geometries Quadrilateral2D4\n2 1 2 5 4\nEnd Geometries
Begin Conditions WallCondition2D2N\n2 0 4 1\nEnd Conditions
Begin SubModelPart fluid\nBegin SubModelPartElements\n2\n3\nEnd SubModelPartElements
 Begin SubModelPart inlet\nBegin SubModelPartConditions\n2\nEnd SubModelPartConditions\nEnd SubModelPart
End SubModelPart
Begin SubModelPart floor\nBegin SubModelPartNodes\n1\n2\n3\nEnd SubModelPartNodes\nEnd SubModelPart
"""
KRATOS_GROUPS = {("fluid.inlet", None): 1, ("floor", None): 2}, {("fluid", None): 1}
DOLFIN = '<dolfin><mesh celltype="triangle" dim="2">\n<vertices size="6">\n'
DOLFIN += "".join(f'<vertex index="{i}" x="{x}" y="{y}"/>\n' for i, (x, y) in enumerate(POINTS))
DOLFIN += '</vertices>\n<cells size="4">\n'
DOLFIN += "".join(f'<triangle index="{i}" v0="{a}" v1="{b}" v2="{c}"/>\n' for i, (a, b, c) in enumerate(TRIANGLES))
DOLFIN += '</cells><domains>\n<mesh_value_collection dim="2" size="4">\n'
DOLFIN += "".join(f'<value cell_index="{i}" local_entity="0" value="{1 + i // 2}"/>\n' for i in range(4))
DOLFIN += """</mesh_value_collection>\n<mesh_value_collection dim="1" size="2">
<value cell_index="1" local_entity="2" value="5"/>\n<value cell_index="0" local_entity="2" value="4294967295"/>
</mesh_value_collection></domains></mesh></dolfin>
"""
NASTRAN = "SOL 101\nCEND\nbegin bulk\n" + "".join(f"GRID,{i + 1},,{x},{y}\n" for i, (x, y) in enumerate(POINTS))
NASTRAN += "cquad4,1,1,1,2,5,4,30.,0.1 $ an angle and an offset\nCTRIA3,2,2,2,3,6\nCTRIA3\t3\t2\t2\t6\t5\n"
NASTRAN += "CROD,4,5,4,1\nENDDATA\n"
TECPLOT = """TITLE = "a plate"\nVARIABLES = "CoordinateX"\n"p"\n"y [m]"
ZONE T="I=7, J=9"\n I=3, J=2, K=1, ZONETYPE=Ordered
 DATAPACKING=BLOCK\n VARLOCATION=([2]=CELLCENTERED)\n DT=(SINGLE SINGLE SINGLE )\n0 1 2 0 1 2\n7 8\n3*0.0, 3*1.0\n"""
LYMPH = {"coord": POINTS, "connectivity": matlab_loops(POLYGONS), "id": [[1], [2], [2]], "name": "text"}
LYMPH |= {"connectivity_bc": [[1, 4]], "bc_tag": [[5]]}
POLYHEDRA = cell_array([matlab_loops([FACES[face] for face in cell]) for cell in CELL_FACES])
XDMF_CUBE = "16 6\n" + rows([FACES[face] for face in CELL_FACES[1]], counted=True)
TWO_REGIONS = MIXED_GROUPS[1]
one_group_each = partial(write_gmsh, grouped=False, SaveElementTagType=2)

CGNS_GROUPS = {("inlet", None): 1, ("7", None): 1}
GAMBIT_GROUPS = {("inlet", None): 1, ("PhysicalSurface7", None): 1}, {("inlet", 3): 1, ("Material group 7", 7): 1}
SAMPLES = {
    "gmsh41": Sample("m.msh", write_gmsh, None, *GMSH_GROUPS),
    "gmsh41-binary": Sample("m.msh", partial(write_gmsh, Binary=1, partitions=2), None, *GMSH_GROUPS),
    "gmsh40": Sample("m.msh", partial(write_gmsh, MshFileVersion=4.0), None, *GMSH_GROUPS),
    "gmsh22": Sample("m.msh", partial(write_gmsh, MshFileVersion=2.2), None, *GMSH_GROUPS),
    "gmsh22-binary": Sample("m.msh", partial(write_gmsh, MshFileVersion=2.2, Binary=1), None, *GMSH_GROUPS),
    "gmsh22-big-endian": Sample("m.msh", write_big_endian_gmsh, 4, None, {("4", 4): 2}),
    "vtu-ascii": Sample("m.vtu", partial(write_vtk, DataMode=0), 2, *MIXED_GROUPS),
    "vtu-zlib": Sample("m.vtu", partial(write_vtk, DataMode=1), 2, *MIXED_GROUPS),
    "vtu-raw": Sample("m.vtu", partial(write_vtk, EncodeAppendedData=0, CompressorType=0), 2, *MIXED_GROUPS),
    "vtu-lz4": Sample("m.vtu", partial(write_vtk, EncodeAppendedData=0, CompressorType=2), 2, *MIXED_GROUPS),
    "vtu-meshio": Sample("m.vtu", partial(write_meshio, tag="gmsh:physical", compression="lzma"), 4, None, TWO_REGIONS),
    "vtp": Sample("m.vtp", partial(write_vtk, data=polydata, DataMode=0), 3),
    "vtk42": Sample("m.vtk", partial(write_vtk, FileVersion=42), 2, *MIXED_GROUPS),
    "vtk42-binary": Sample("m.vtk", partial(write_vtk, FileVersion=42, FileType=2), 2, *MIXED_GROUPS),
    "vtk51": Sample("m.vtk", write_vtk, 2, *MIXED_GROUPS),
    "vtk51-binary": Sample("m.vtk", partial(write_vtk, FileType=2), 2, *MIXED_GROUPS),
    "vtk-polydata": Sample("m.vtk", partial(write_vtk, data=polydata), 3),
    "vtk-gmsh": Sample("m.vtk", one_group_each, None, *GMSH_NUMBERS),
    "xdmf-dolfinx": Sample("m.xdmf", write_dolfinx, 4, {("5", 5): 1}, {("1", 1): 1, ("2", 2): 0.5}),
    "xdmf-hdf": Sample("m.xdmf", partial(write_meshio, solid=True, tag="name_to_read"), 2, None, TWO_REGIONS),
    "xdmf-xml": Sample("m.xmf", partial(write_meshio, mixed=True, data_format="XML"), 3),
    "xdmf-binary": Sample("m.xdmf", partial(write_meshio, data_format="Binary"), 4),
    "xdmf-polygons": Sample("m.xdmf", xdmf_text(rows(POLYGONS, 0, True, "3 "), SPACE_POINTS), 3),
    "xdmf-polyhedra": Sample("m.xdmf", xdmf_text(XDMF_CUBE + rows(CUBES[:1], before="9 "), BOX_POINTS), 2),
    "medit": Sample("m.mesh", text(MEDIT), 3, *MIXED_GROUPS),
    "medit-gmsh": Sample("m.mesh", partial(one_group_each, dimension=3), None, *GMSH_NUMBERS),
    "medit-order2": Sample("m.mesh", partial(one_group_each, order=2), None, *GMSH_NUMBERS),
    "medit-binary": Sample("m.meshb", partial(write_meshio, solid=True, tag="medit:ref"), 2, None, TWO_REGIONS),
    "off": Sample("m.off", text(OFF), 3),
    "obj": Sample("m.obj", text(OBJ), 3, {("wall", None): 2}, {("a", None): 1, ("b", None): 1}),
    "typ1": Sample("m.typ1", text(TYP1 + "edges of the boundary\n0\nall edges\n0\n"), 3),
    "typ2": Sample("m.typ2", text(TYP2 + "centers\n0.5 0.5\n1.7 0.3\n1.3 0.7\n"), 3),
    "fvca6": Sample("m.msh", text(FVCA6), 2, None, TWO_REGIONS),
    "ovm": Sample("m.ovm", text(ovm_text()), 2),
    "rf": Sample("m.1.ele", text(RF_ELE, node=RF_NODE), 2),
    "tetgen": Sample("m.node", text(RF_NODE, **TETGEN), 12, {("5", 5): 1}),
    "triangle": Sample(
        "m.ele", text(TRIANGLE_ELE, node=TRIANGLE_NODE, edge="2 1\n1 1 4 5\n2 2 5 0\n"), 4, *MIXED_GROUPS
    ),
    "mat": Sample("m.mat", mat(node=POINTS, elem=matlab_loops(POLYGONS)), 3),
    "mat-3d": Sample("m.mat", mat(True, node3=BOX_POINTS, elem3=POLYHEDRA), 2),
    "mat-lymph": Sample("m.mat", mat(other=1, region=LYMPH), 3, *MIXED_GROUPS),
    "mat-padded": Sample("m.mat", mat(vertices=POINTS, faces=[[1, 2, 5, 4], [2, 3, 6, np.nan], [2, 6, 5, 0]]), 3),
    "mat-tetrahedra": Sample("m.mat", mat(p=BOX_POINTS, t=np.add(TETRAHEDRA, 1)), 12),
    "mat73": Sample("m.mat", write_mat73, 3),
    "foam": Sample("case", write_foam, 2, *FOAM_GROUPS),
    "foam-binary": Sample("case", partial(write_foam, binary=True), 2, *FOAM_GROUPS),
    "foam-gzip": Sample("case", partial(write_foam, zipped=True), 2, *FOAM_GROUPS),
    "foam-arch": Sample("case", partial(write_foam, binary=True, arch="MSB;label=64;scalar=32"), 2, *FOAM_GROUPS),
    "foam-old": Sample("case", partial(write_foam, binary=True, compact=False), 2, *FOAM_GROUPS),
    "su2": Sample("m.su2", one_group_each, None, {("inlet", None): 1, ("PhysicalLine7", None): 1}),
    "abaqus": Sample("m.inp", text(ABAQUS), 3, None, {("b", None): 1, ("odd", None): 1.5}),
    "nastran": Sample("m.bdf", partial(one_group_each, dimension=3), None, *GMSH_NUMBERS),
    "cgns": Sample("m.cgns", one_group_each, None, CGNS_GROUPS, CGNS_GROUPS),
    "gambit": Sample("m.neu", partial(one_group_each, dimension=3), None, *GAMBIT_GROUPS),
    "med": Sample("m.med", partial(write_meshio, mixed=True), 3),
    "ply": Sample("m.ply", partial(write_meshio, mixed=True, binary=False), 3),
    "ply-binary": Sample("m.ply", partial(write_meshio, mixed=True), 3),
    "stl": Sample("m.stl", write_meshio, 4),
    "stl-binary": Sample("m.stl", partial(write_meshio, binary=True), 4),
    "tecplot": Sample("m.tec", partial(write_meshio, solid=True), 2),
    "avs": Sample("m.avs", partial(write_meshio, solid=True, tag="avsucd:material"), 2, None, TWO_REGIONS),
    "ugrid": Sample("m.lb8.ugrid", partial(write_meshio, solid=True), 2),
    "dolfin": Sample("m.xml", write_meshio, 4),
    "kratos": Sample("m.mdpa", write_meshio, 4),
    "kratos-parts": Sample("m.mdpa", text(KRATOS), 3, *KRATOS_GROUPS),
    "dolfin-domains": Sample("m.xml", text(DOLFIN), 4, *MIXED_GROUPS),
    "freefem": Sample("m.msh", text(FREEFEM), 4, *MIXED_GROUPS),
    "freefem-3d": Sample("m.msh", text(FREEFEM_3D), 12, {("5", 5): 1}),
    "ucd": Sample("m.inp", text(UCD), 3, *MIXED_GROUPS),
    "unv": Sample("m.unv", partial(write_gmsh, grouped=False), None, *UNV_GROUPS),
    "nastran-free": Sample("m.bdf", text(NASTRAN), 3, *MIXED_GROUPS),
    "tecplot-ordered": Sample("m.dat", text(TECPLOT), 2),
    "permas": Sample("m.dato", partial(write_meshio, solid=True), 2),
}


def overwrite(file, data):
    """Some file systems wait for the disk when a file is emptied and written again, but not when it is replaced."""
    file.unlink()
    file.write_bytes(data)
