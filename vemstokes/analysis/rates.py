"""Rates of convergence between the records of a study."""

from math import log
from typing import Any

Record = dict[str, Any]
ERROR_NAMES = ("velocity_l2", "velocity_h1", "pressure_l2", "pressure_h1")


def mesh_size(record: Record) -> float:
    """cells^(-1/d), which unlike the largest diameter is steady on random meshes."""
    return record["mesh"]["cells"] ** (-1 / record["mesh"]["dimension"])


def error_columns(record: Record) -> dict[str, float]:
    """The errors and the estimate, as far as the record has them."""
    return record.get("errors", {}) | ({"estimate": record["estimate"]} if "estimate" in record else {})


def rates_between(coarse: Record, fine: Record) -> dict[str, float | None]:
    """The order in `mesh_size` of each error; None where an error is zero or the sizes are equal."""
    refinement, before = log(mesh_size(coarse) / mesh_size(fine)), error_columns(coarse)
    return {
        name: log(before[name] / error) / refinement if error and before[name] and refinement else None
        for name, error in error_columns(fine).items()
        if name in before
    }


def optimal_rate(name: str, k: int) -> int:
    return k + {"velocity_l2": 1, "pressure_h1": -1}.get(name, 0)
