"""Rates of convergence between the records of a study."""

from math import log

from vemstokes.analysis.record import Record

ERROR_NAMES = ("velocity_l2", "velocity_h1", "pressure_l2", "pressure_h1")


def mesh_size(record: Record) -> float:
    """cells^(-1/d), which unlike the largest diameter is steady on random meshes."""
    return record.mesh.cells ** (-1 / record.mesh.dimension)


def convergence_rates(coarse: Record, fine: Record) -> dict[str, float | None]:
    """The order in `mesh_size` of each error; None where an error is zero or the sizes are equal."""
    refinement, before = log(mesh_size(coarse) / mesh_size(fine)), coarse.errors_and_estimate
    return {
        name: log(before[name] / error) / refinement if error and before[name] and refinement else None
        for name, error in fine.errors_and_estimate.items()
        if name in before
    }


def optimal_rate(name: str, k: int) -> int:
    return k + {"velocity_l2": 1, "pressure_h1": -1}.get(name, 0)
