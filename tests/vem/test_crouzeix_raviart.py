"""At k = 1 on simplices the method is the Crouzeix-Raviart element, which scikit-fem has."""

import numpy as np
import pytest
import skfem
from scipy.spatial import cKDTree
from skfem.helpers import dot, grad

import vemstokes
from vemstokes.algebra.assembly import assemble, expand_numbers
from vemstokes.mesh.generators import generate
from vemstokes.mesh.mesh import Mesh
from vemstokes.workflows.run.pipeline import assemble as assemble_plan
from vemstokes.workflows.run.pipeline import prepare

PEERS = {
    "triangles": (skfem.MeshTri, skfem.ElementTriCR, skfem.ElementTriP0),
    "tetrahedra": (skfem.MeshTet, skfem.ElementTetCR, skfem.ElementTetP0),
}


@pytest.mark.parametrize("scheme", ["paper", "enhanced"])
@pytest.mark.parametrize("family", PEERS)
def test_matrices_agree_with_scikit_fem(family, scheme):
    grid = generate(family, 3)
    points = grid.points + np.random.default_rng(1).uniform(-0.05, 0.05, grid.points.shape)
    mesh, dimension = Mesh(points, grid.faces, grid.cell_faces, grid.face_cells), grid.dimension
    case = vemstokes.load_case({"mesh": "given", "k": 1, "scheme": scheme, "boundaries": {"default": "no-slip"}})
    operators = assemble_plan(prepare(case, mesh)).operator.cells
    batches, rows = operators.batches, operators.rows
    stiffness = assemble([batch.stiffness for batch in batches], rows, rows, (mesh.face_count,) * 2).toarray()
    gradient = assemble(
        [batch.gradient for batch in batches],
        [expand_numbers(part, dimension) for part in rows],
        [batch.cells[:, None] for batch in batches],
        (mesh.face_count * dimension, mesh.cell_count),
    ).toarray()

    make_mesh, velocity, pressure = PEERS[family]
    peer = make_mesh(points.T.copy(), mesh.cell_vertices.values.reshape(mesh.cell_count, -1).T.copy())
    basis = skfem.Basis(peer, velocity())
    order = cKDTree(basis.doflocs.T).query(mesh.face_geometry.centroids)[1]
    laplacian = skfem.BilinearForm(lambda u, v, _: dot(grad(u), grad(v))).assemble(basis).toarray()
    np.testing.assert_allclose(stiffness, laplacian[np.ix_(order, order)], atol=1e-12)
    for axis in range(dimension):
        form = skfem.BilinearForm(lambda u, q, _, axis=axis: -q * grad(u)[axis])
        divergence = form.assemble(basis, basis.with_element(pressure())).toarray()
        np.testing.assert_allclose(gradient[axis::dimension], divergence.T[order], atol=1e-13)
