"""The memory and the time that a solve will take. docs/cluster.md compares the model with measurements."""

from math import log2, sqrt

from vemstokes.runtime.threads import thread_count
from vemstokes.solvers.direct.factorisation import has_fast_factorisation
from vemstokes.solvers.krylov.methods import LEAN_NUMBERS, LEAN_STEPS, restart_length
from vemstokes.system.workload import Workload

QUICK_SECONDS, CHECK_COST = 10.0, {2: 10.0, 3: 20.0}
"""Error bars are quick if they take no longer. By dimension, they take about so many times as long as the solve."""
PIVOTED_BYTES = 400
"""What pivoting adds for each entry that the coupled route's factor would have."""
WITH_GHOSTS = 1.3
"""What a rank takes, over its share of one process's memory."""
SCHWARZ_BYTES = {2: 110, 3: 130}
"""What the factors of the overlapping subdomains take for each entry of a stretched cell's matrix."""


def peak_memory(load: Workload, method: str, ranks: int = 1) -> float:
    """In bytes, for each of `ranks` processes, with as many threads as this one has."""
    sizes, dimension, structure = load.sizes, load.sizes.dimension, load.structure
    dofs = load.sides * sizes.face + sizes.cell
    stiffness = load.entries * (dimension**2 if structure.couples_in_cells else 1)
    cells = 8 * (stiffness + load.cells * dofs * (dimension * sizes.pressure + sizes.cell + dimension))
    if not load.is_linear:  # Newton's method keeps the Stokes system, and the elements with their quadrature
        parts = 1 if load.sides < 2.4 * dimension else load.sides * (dimension - 1) ** 2
        cells = 3 * cells + 8 * load.cells * parts * (sizes.k + 2) ** dimension * (sizes.velocity + 2 * dimension + 2)
    mesh = load.faces * (300 if dimension == 2 else 1100) + 24 * load.cells * sizes.velocity**2
    coupled = load.entries * load.components**2
    if method == "direct":
        solver = factor_memory(load)
    else:
        is_lean = method == "iterative" and LEAN_STEPS * load.unknowns > LEAN_NUMBERS
        solver = 8 * load.unknowns * (35 if is_lean else min(restart_length(load.unknowns), 80) + 15)
        solver += (100 if structure.couples_in_cells else 40) * coupled / sizes.face**2
        solver += SCHWARZ_BYTES[dimension] * load.schwarz_share * (load.entries if structure.is_scalar else coupled)
    # Each further thread keeps the pages of its largest batch or front, but a small solve has few large ones.
    further = thread_count() - 1
    threads = min(7e7 * further, (1e5 if method == "direct" else 5e4) * sqrt(further * load.entries / ranks))
    return 2.5e8 + threads + (mesh + cells + solver) / ranks * (WITH_GHOSTS if ranks > 1 else 1)


def factor_memory(load: Workload) -> float:
    return 55 * load.entries * load.components**2 + _factor_entries(load) * (11 if has_fast_factorisation() else 35)


def pivoted_memory(load: Workload) -> float:
    return peak_memory(load.coupled(), "direct") + PIVOTED_BYTES * _factor_entries(load.coupled())


def is_quicker_direct(load: Workload, patience: float = 1) -> bool:
    """A factorisation's work grows like its entries squared over its size; an iteration's like the matrices."""
    rows = load.faces * load.sizes.face * load.components
    work = _factor_entries(load) ** 2 / rows * (1 if has_fast_factorisation() else 12)
    return work / patience < 3500 * load.entries * (1 if load.structure.is_laplacian else 4) + 1e10


def solve_seconds(load: Workload) -> float:
    """Roughly, on two cores. It follows from the counts alone, so that a case is treated alike on every machine."""
    return (
        7e-7
        * load.entries
        * load.components
        * (2 if load.is_curved and load.sizes.dimension == 3 else 1)
        * (1 if load.is_linear else 4)
    )


def check_seconds(load: Workload) -> float:
    """What the richer solves for error bars should take."""
    return CHECK_COST[load.sizes.dimension] * solve_seconds(load)


def _factor_entries(load: Workload) -> float:
    """Those of the sparse factor under nested dissection."""
    if load.sizes.dimension == 2:
        per_face = load.sides / 2 * (log2(max(2, load.faces * load.separator**2)) + 1)
    else:
        per_face = load.sides * (0.9 * (load.faces * load.separator**1.5) ** (1 / 3) + 0.5)
    return load.faces * per_face * (load.sizes.face * load.components) ** 2 * (1 if load.structure.is_symmetric else 2)
