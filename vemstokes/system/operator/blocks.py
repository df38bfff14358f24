"""The blocks of K as sparse matrices, for the routes that need its entries. Each is a rank's share."""

from scipy import sparse

from vemstokes.algebra.assembly import assemble, expand_numbers, interleaved
from vemstokes.system.operator.stokes import Operator

Summands = list[sparse.csr_array]


def sparse_blocks(operator: Operator) -> list[list[Summands]]:
    """[[A, G], [D, -C]]. A summand with 1 / d of the rows stands for each of the d components."""
    cells, sizes, is_scalar = operator.cells, operator.sizes, operator.structure.is_scalar
    batches, extension = cells.batches, operator.constraints.coupled_extension()
    stiffness = (batch.stiffness if is_scalar else batch.coupled(batch.stiffness) for batch in batches)
    viscous = [cells.velocity_matrix(stiffness, coupled=not is_scalar)]
    viscous += [] if is_scalar else [operator.regularisation(sizes.face, is_shifted=False)]

    moments = [expand_numbers(rows, sizes.dimension) for rows in cells.rows]
    modes = [expand_numbers(batch.cells[:, None], sizes.pressure) for batch in batches]
    shape = extension.shape[0], operator.size - operator.velocity_size
    gradient = [extension.T @ assemble((batch.gradient for batch in batches), moments, modes, shape)]
    if operator.structure.is_symmetric:
        divergence = [gradient[0].T]
    else:
        divergence = [assemble((batch.divergence for batch in batches), modes, moments, shape[::-1]) @ extension]
    compliance = [assemble((-batch.compliance for batch in batches), modes, modes, (shape[1],) * 2)]
    if operator.boundary:
        viscous.append(operator.boundary.on_unknowns[:, : operator.velocity_size])
        gradient.append(operator.boundary.on_unknowns[:, operator.velocity_size :])
    return [[viscous, gradient], [divergence, compliance]]


def whole_matrix(operator: Operator) -> sparse.csr_array:
    """K, with ones of the right size on the diagonal in the fixed directions."""
    (viscous, gradient), pressure_rows = sparse_blocks(operator)
    viscous = [interleaved(part, operator.velocity_size // max(1, part.shape[0]) or 1) for part in viscous]
    rows = (viscous, gradient), pressure_rows
    return sparse.block_array([[sum(summands[1:], summands[0]) for summands in row] for row in rows], format="csr")
