"""The condensed equations against dense linear algebra on the whole ones."""

import numpy as np
import pytest
from support import FLOW_CASES

import vemstokes
from vemstokes.system.coarse_space import CoarseSpace
from vemstokes.system.operator.blocks import sparse_blocks
from vemstokes.system.operator.condensation import condense
from vemstokes.vem.forms import divergence
from vemstokes.vem.terms.term import Linearisation, for_each_component
from vemstokes.workflows.run.pipeline import assemble, discretise, prepare


@pytest.mark.parametrize("is_symmetric", [True, False])
@pytest.mark.parametrize("is_coupled", [True, False])
@pytest.mark.parametrize(("family", "k"), [("hexagons", 1), ("hexagons", 3), ("cubes", 2)])
def test_condensation_is_a_schur_complement(family, k, is_coupled, is_symmetric):
    case = vemstokes.load_case({"mesh": {"family": family, "n": 2}, "boundaries": {"default": "no-slip"}})
    discretisation, rng = discretise(prepare(case).problem, k), np.random.default_rng(0)
    elements, dimension = discretisation.elements(discretisation.batches[-1]), discretisation.mesh.dimension
    count, size = len(elements.cells), elements.dof_count * (dimension if is_coupled else 1)
    jacobian = rng.standard_normal((count, size, size)) + size * np.eye(size)
    jacobian += jacobian.transpose(0, 2, 1) * is_symmetric
    load = rng.standard_normal((count, elements.dof_count, dimension))
    cells = condense(elements, Linearisation(jacobian, load), is_symmetric)

    on_faces, source, driven = cells.condensed(load)
    stiffness, gradient = (
        (jacobian if is_coupled else for_each_component(jacobian, dimension))[-1],
        divergence(elements)[-1],
    )
    modes, split = gradient.shape[1], elements.face_dofs * dimension
    whole = np.block([[stiffness, gradient, load[-1].reshape(-1, 1)], [gradient.T, np.zeros((modes, modes + 1))]])
    inner = np.arange(split, len(stiffness))
    eliminated = np.linalg.solve(whole[np.ix_(inner, inner)], np.delete(whole[inner], inner, axis=1))
    expected = np.delete(np.delete(whole, inner, axis=1) - whole[:, inner] @ eliminated, inner, axis=0)
    found = np.block(
        [
            [cells.coupled(cells.stiffness)[-1], cells.gradient[-1], on_faces[-1].reshape(-1, 1)],
            [cells.divergence[-1], -cells.compliance[-1], source[-1][:, None]],
        ]
    )
    np.testing.assert_allclose(found, expected, atol=1e-12)

    on_faces, pressure = (
        rng.standard_normal((count, elements.face_dofs, dimension)),
        rng.standard_normal((count, modes)),
    )
    interior = -eliminated @ np.concatenate([on_faces[-1].ravel(), pressure[-1], [-1]])
    np.testing.assert_allclose((driven + cells.interior(on_faces, pressure))[-1].ravel(), interior, atol=1e-12)


@pytest.fixture(params=["dirichlet-2d", "periodic-2d", "slip-2d", "symmetric-2d", "symmetric-3d"])
def operator(request):
    case = FLOW_CASES[request.param]
    return assemble(prepare(vemstokes.load_case(case | {"mesh": case["mesh"] | {"n": 3}}))).operator


def on_all_components(matrix, vector):
    return (matrix @ vector.reshape(matrix.shape[1], -1)).ravel()


def test_the_sparse_blocks_are_the_operator(operator):
    velocity, pressure = operator.split(np.random.default_rng(0).standard_normal(operator.size))
    parts = operator.constraints.project(velocity), pressure
    rows = [
        sum(on_all_components(matrix, part) for summands, part in zip(row, parts, strict=True) for matrix in summands)
        for row in sparse_blocks(operator)
    ]
    np.testing.assert_allclose(np.concatenate(rows), operator.multiply(operator.join(*parts)), atol=1e-10)


def test_the_coarse_restriction_is_the_transpose_of_the_prolongation(operator):
    coarse, rng = CoarseSpace(operator).transfers, np.random.default_rng(0)
    means = rng.standard_normal((len(operator.constraints.free_faces), operator.sizes.dimension))
    residual = operator.constraints.project(operator.split(rng.standard_normal(operator.size))[0])
    assert np.vdot(residual, coarse.prolong(means.copy())) == pytest.approx(np.vdot(coarse.restrict(residual), means))
