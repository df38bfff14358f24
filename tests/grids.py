"""Curved meshes with known measures, and VTK's view of a file."""

from dataclasses import replace

import gmsh
import numpy as np
from gmsh_sessions import gmsh_session
from shapes import solve_on
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import vemstokes
from vemstokes.mesh.curved.curves import Curves, lagrange, lobatto, patch_corners, tensor_grid
from vemstokes.mesh.generators import generate

RISE = 0.25
ARCH_MEASURE = 1 + 2 * RISE / 3
ARCH_LENGTH = (np.hypot(1, 4 * RISE) + np.arcsinh(4 * RISE) / (4 * RISE)) / 2
ARCH_SURFACE = {2: 3 + ARCH_LENGTH, 3: 3 + ARCH_LENGTH + 2 * ARCH_MEASURE}


def roof(x):
    return 1 + 4 * RISE * x * (1 - x)


def arch(family, n=2):
    """The unit box with a parabolic roof. Its lower half is flat; `n` is even."""

    def lifted(points):
        points = points.copy()
        points[..., 1] += (roof(points[..., 0]) - 1) * np.maximum(2 * points[..., 1] - 1, 0)
        return points

    mesh = generate(family, n)
    corners = mesh.points[patch_corners(mesh.faces, np.arange(mesh.face_count), mesh.dimension)]
    shapes = lagrange(1, tensor_grid(lobatto(3), mesh.dimension - 1))
    bulges = lifted(shapes @ corners) - shapes @ lifted(corners)
    faces = np.flatnonzero(np.abs(bulges).max(axis=(1, 2)) > 1e-12)
    return replace(mesh, points=lifted(mesh.points), curves=Curves(faces, bulges[faces]), origin={})


def flow_under_arch(family):
    mesh = arch(family)
    exact = {"velocity": ["y", "x", 0][: mesh.dimension], "pressure": 0}
    return solve_on(mesh, solution=exact)


def read_with_vtk(path):
    """The grid, with its cells' sizes."""
    return vtkCellSizeFilter()(vtkXMLUnstructuredGridReader(file_name=str(path))())


def points_of(grid):
    return vtk_to_numpy(grid.GetPoints().GetData())


def sizes_of(grid):
    """Signed, in 3D. The filter measures a polyhedron's convex hull, so those are measured by their faces."""
    sizes = sum(vtk_to_numpy(grid.GetCellData().GetArray(name)) for name in ("Length", "Area", "Volume"))
    for number in np.flatnonzero(types_of(grid) == 42):
        cell, sizes[number] = grid.GetCell(number), 0
        origin = np.array(cell.GetPoints().GetPoint(0))
        for face in range(cell.GetNumberOfFaces()):
            loop = vtk_to_numpy(cell.GetFace(face).GetPoints().GetData()) - origin
            sizes[number] += loop.mean(axis=0) @ np.cross(loop, np.roll(loop, -1, axis=0)).sum(axis=0) / 6
    return sizes


def types_of(grid):
    return np.array([grid.GetCellType(cell) for cell in range(grid.GetNumberOfCells())])


def surface_of(grid):
    return vtkGeometryFilter(merging=False)(grid)


def solve_junction(folder, size, order=1):
    """A pipe of radius 1 from x = -4 to 4, fed by one of radius 0.8 from y = 4."""
    with gmsh_session():
        occ = gmsh.model.occ
        occ.fuse([(3, occ.addCylinder(-4, 0, 0, 8, 0, 0, 1))], [(3, occ.addCylinder(0, 0, 0, 0, 4, 0, 0.8))])
        occ.synchronize()
        ends = {(0, 4, 0): "inlet", (-4, 0, 0): "west", (4, 0, 0): "east"}
        names = {tag: ends.get(tuple(np.round(occ.getCenterOfMass(2, tag), 6))) for _, tag in occ.getEntities(2)}
        for name in (*ends.values(), None):
            gmsh.model.addPhysicalGroup(2, [tag for tag in names if names[tag] == name], name=name or "wall")
        gmsh.model.addPhysicalGroup(3, [tag for _, tag in occ.getEntities(3)], name="fluid")
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(order)
        gmsh.write(str(folder / "junction.msh"))
    boundaries = {"inlet": {"pressure": 100}, "west": {"pressure": 0}, "east": {"pressure": 10}, "wall": "no-slip"}
    return vemstokes.solve({"mesh": str(folder / "junction.msh"), "k": 2, "boundaries": boundaries})
