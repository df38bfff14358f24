"""The one place that chooses how a system is solved. docs/solvers.md describes the routes."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from vemstokes.errors import InputError
from vemstokes.runtime.communicator import Communicator
from vemstokes.runtime.memory import available_memory, release_freed_memory, require_memory
from vemstokes.runtime.threads import thread_count
from vemstokes.solvers.auxiliary import Backend, Inverter
from vemstokes.solvers.cost_model import factor_memory, is_quicker_direct, peak_memory, pivoted_memory
from vemstokes.solvers.direct.factorisation import Factoriser
from vemstokes.solvers.direct.routes import CoupledRoute, PivotedRoute, ScalarRoute
from vemstokes.solvers.krylov.route import IterativeRoute
from vemstokes.solvers.preconditioners.block_triangular import Factorised
from vemstokes.solvers.preconditioners.multigrid import accurate_inverse
from vemstokes.system.operator.stokes import Operator
from vemstokes.system.workload import Workload

FEWEST_FRONTAL_ROWS = 100_000
"""Below this, and in 3D, the sparse library is as quick."""


class Route(NamedTuple):
    """A way to solve. An iterative one `factorises` some cells, and preconditions the others by multigrid."""

    method: str
    name: str
    factorises: Factorised = "all"
    precision: str = "double"


FRONTAL = Route("direct", "frontal", precision="mixed")
SCALAR, COUPLED, PIVOTED = (Route("direct", name) for name in ("scalar", "coupled", "pivoted"))


@dataclass(frozen=True)
class SolverSettings:
    """The `routes` are tried in turn, from the quickest to the sturdiest. `options` are PETSc's."""

    routes: tuple[Route, ...] = (FRONTAL, SCALAR, COUPLED, PIVOTED)
    tolerance: float | None = None
    max_iterations: int | None = None
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def method(self) -> str:
        return self.routes[0].method

    def routes_for(self, operator: Operator) -> list[Route]:
        """Those that serve this operator. In Newton's method that may change after the first solve."""
        is_large_and_plane = operator.sizes.dimension == 2 and len(operator.diagonal) >= FEWEST_FRONTAL_ROWS
        serves = {
            SCALAR: operator.structure.is_laplacian,
            FRONTAL: operator.structure.is_laplacian and is_large_and_plane,
        }
        return [route for route in self.routes if serves.get(route, True)]


def choose_method(requested: str, workload: Workload, comm: Communicator) -> str:
    """`direct`, `iterative` or `petsc`, once it is known to fit in memory."""
    if comm.size > 1 and requested not in ("auto", "petsc"):
        raise InputError(
            f"The {requested} solver runs in one process. Under MPI use `solver: petsc`; with "
            "`options: {pc_type: lu}` that is a direct solve.",
            ("solver",),
        )
    if not fits(workload, "direct"):  # what earlier solves freed may decide
        release_freed_memory()
    method = "petsc" if comm.size > 1 else requested
    if method == "auto":
        is_direct = fits(workload, "direct") and (workload.is_slender or is_quicker_direct(workload))
        method = "direct" if is_direct else "iterative"
    could_iterate = method == "direct" and fits(workload, "iterative")
    remedy = (
        f"Use {'`solver: iterative`' if could_iterate else 'more memory or machines'}, a coarser mesh or a lower k."
    )
    if thread_count() > 1:
        remedy += f" Fewer --threads than {thread_count()} need less, too."
    what = f"The {method} solve of about {workload.unknowns:,} unknowns"
    require_memory(peak_memory(workload, method, comm.size), what, remedy, processes=comm.size_on_this_machine)
    return method


def choose_routes(requested: str, settings: SolverSettings, workload: Workload, comm: Communicator) -> SolverSettings:
    """The user's `settings`, with the routes of the `requested` method. Only under `auto` may another take over."""
    method = choose_method(requested, workload, comm)
    first = [FRONTAL, SCALAR] if workload.structure.is_laplacian else [FRONTAL, SCALAR, COUPLED]
    needs = {COUPLED: peak_memory(workload.coupled(), "direct"), PIVOTED: pivoted_memory(workload)}
    fitting = first if method == "direct" or fits(workload, "direct") else []
    fitting += [route for route, memory in needs.items() if route not in first and _has_room(memory)]
    settings = settings if method == "petsc" else replace(settings, options={})
    if method == "direct":
        return replace(settings, routes=tuple(fitting))
    routes = [Route(method, "multigrid", "gaps" if _gaps_fit(workload, method, comm) else "nothing")]
    if requested == "auto" and settings.max_iterations is None:
        if method == "iterative":
            routes += fitting
        elif not settings.options and _gaps_fit(replace(workload, gap_share=1, has_mild_gaps=False), method, comm):
            # The preconditioner knows nothing of convection, and in 2D a factorisation costs little.
            is_first = workload.has_inertia and workload.sizes.dimension == 2
            routes = [*routes[is_first:], Route(method, "factorised")]
    return replace(settings, routes=tuple(routes))


def set_up(route: Route, operator: Operator, options: dict[str, Any], factoriser: Factoriser) -> Backend | None:
    """None if the route finds that the operator does not suit it."""
    if route.method == "petsc":
        from vemstokes.solvers.petsc.route import PetscRoute

        return PetscRoute(operator, options, route.factorises)
    if route.method == "iterative":
        return IterativeRoute(operator, route.factorises)
    if route == FRONTAL:
        from vemstokes.solvers.direct.frontal_route import frontal_route

        return frontal_route(operator)
    if route == COUPLED:
        return CoupledRoute(operator, factoriser)
    return ScalarRoute(operator) if route == SCALAR else PivotedRoute(operator)


def poisson_inverter(operator: Operator, options: dict[str, Any]) -> Inverter:
    """What solves accurately for one value in each cell."""
    if operator.halo.comm.size == 1:
        return partial(accurate_inverse, operator.sizes.dimension)
    from vemstokes.solvers.petsc import route

    return partial(route.accurate_inverse, operator, options)


def fits(workload: Workload, method: str) -> bool:
    return _has_room(peak_memory(workload, method))


def _gaps_fit(workload: Workload, method: str, comm: Communicator) -> bool:
    """Whether an iterative method has room to factorise the thin gaps, and if they are mild also the time."""
    share = workload.gap_share
    if share and workload.has_mild_gaps and not is_quicker_direct(workload.coupled(share), patience=30):
        return False
    needed = peak_memory(replace(workload, schwarz_share=max(0, workload.schwarz_share - share)), method, comm.size)
    needed += factor_memory(workload.coupled(share)) / comm.size if share else 0
    return _has_room(needed * comm.size_on_this_machine)


def _has_room(memory: float) -> bool:
    return memory < 0.9 * available_memory()
