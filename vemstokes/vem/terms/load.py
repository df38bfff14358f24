"""The body force. Each scheme has its own load (f, v), an array (n, N, d) on a batch of elements."""

import numpy as np

from vemstokes.algebra.batches import cut
from vemstokes.algebra.dense import transpose
from vemstokes.problem.fields import Field
from vemstokes.vem.element import Elements
from vemstokes.vem.forms import sample
from vemstokes.vem.monomials import space_size
from vemstokes.vem.potential import Potential, potential_rule, trace_order
from vemstokes.vem.quadrature.rules import cell_rule, face_rule
from vemstokes.vem.seepage import seepage_projector
from vemstokes.vem.terms.term import Linearisation, Term


class Load(Term):
    """Where there is `drag`, the force meets the same projection of v as the drag that balances it."""

    is_symmetric = is_laplacian = is_linear = True

    def __init__(self, force: Field, scheme: str, drag: Field | None = None) -> None:
        self._force, self._scheme, self._drag = force, scheme, drag

    def linearise(self, elements: Elements, velocity: np.ndarray) -> Linearisation:
        if self._scheme == "robust":
            by_parts, force = split_off_gradient(elements, self._force)
        else:
            values = self._force(elements.cells, elements.rule.points)
            by_parts, force = np.zeros(1), elements.rule.mean_products(elements.basis_values, values)
        load = paper_load(elements, force) if self._scheme == "paper" else enhanced_load(elements, force)
        if self._drag and (is_porous := sample(elements, self._drag).means > 0).any():
            load[is_porous] = seepage_load(elements, force)[is_porous]
        return Linearisation(load=elements.measures[:, None, None] * (load + by_parts))


def paper_load(elements: Elements, force: np.ndarray) -> np.ndarray:
    """(P0_{k-2} f, v) / |E| of section 3.7; at k = 1 the mean of f times the mean of v's face values.

    Here and below the `force` is given by its moments (n, velocity modes, d).
    """
    if elements.sizes.k == 1:
        return np.repeat(force[:, :1] / elements.face_dofs, elements.face_dofs, axis=1)
    on_faces = np.zeros((len(force), elements.face_dofs, elements.sizes.dimension))
    return np.concatenate([on_faces, force[:, : elements.sizes.cell]], axis=1)


def enhanced_load(elements: Elements, force: np.ndarray) -> np.ndarray:
    """(f, P0_k v) / |E|."""
    return transpose(elements.l2_projector) @ force


def seepage_load(elements: Elements, force: np.ndarray) -> np.ndarray:
    """(f, Q v) / |E|."""
    moments = force[:, : elements.sizes.pressure].reshape(len(force), -1, 1)
    return (transpose(seepage_projector(elements)) @ moments).reshape(len(force), elements.dof_count, -1)


def split_off_gradient(elements: Elements, force: Field) -> tuple[np.ndarray, np.ndarray]:
    """For a local potential q of f: the load of grad q over |E|, and the moments of f - grad q.

    That load is (q, P0_{k-1} v.n)_rim - (q, P0_{k-1} div v), so the discrete pressure absorbs it exactly.
    """
    count, sizes = len(elements.cells), elements.sizes
    degree, order = potential_rule(elements.space, force.degree)
    points = elements.rule.weights.shape[1] * (order / (sizes.k + 1)) ** sizes.dimension
    batches = cut(np.arange(count), np.full(count, int(points) * space_size(sizes.dimension, degree + 1)))
    parts = [_potential_moments(elements, rows, force, degree, order) for rows in batches]
    in_cell, on_faces, remainder = map(np.concatenate, zip(*parts, strict=True))
    load = -elements.divergence_projector @ in_cell[:, :, None]
    load[:, : elements.face_dofs * sizes.dimension] += elements.flux_form(on_faces.reshape(count, -1, 1))
    return load.reshape(count, -1, sizes.dimension), remainder


def _potential_moments(
    elements: Elements, rows: np.ndarray, force: Field, degree: int, order: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Moments of q in the cells (n, pressure modes) and on faces (n, f, moments), and of f - grad q (n, modes, d)."""
    space, cells, faces = elements.space, elements.cells[rows], elements.faces[rows]
    rule = cell_rule(space.mesh, cells, order)
    values = force(cells, rule.points)
    potential = Potential.of(values, rule, degree)
    samples = potential.at(rule.origins, rule.offsets, with_gradient=True)
    samples[:, 1:] = values - samples[:, 1:]
    moments = rule.mean_products(elements.basis[rows].values(rule.offsets), samples)

    surface = face_rule(space.mesh, faces.ravel(), trace_order(space, potential))
    traces = potential[np.arange(len(rows)).repeat(faces.shape[1])].at(surface.origins, surface.offsets)
    on_faces = surface.mean_products(space.face_basis[faces.ravel()].values(surface.offsets), traces)
    return moments[:, : elements.sizes.pressure, 0], on_faces.reshape(*faces.shape, -1), moments[:, :, 1:]
