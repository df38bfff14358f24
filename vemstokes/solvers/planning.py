"""What a solve will cost, and so which method `auto` takes."""

from __future__ import annotations

from dataclasses import dataclass

from vemstokes.problem.problem import Problem
from vemstokes.runtime.memory import available_memory
from vemstokes.vem.space import Sizes


@dataclass(frozen=True)
class Workload:
    """The counts that decide a solve's cost. `is_coupled`: the velocity's components cannot be solved apart."""

    sizes: Sizes
    cells: float
    faces: float
    is_coupled: bool

    @classmethod
    def of(cls, problem: Problem, k: int) -> Workload:
        mesh = problem.mesh
        return cls(Sizes(mesh.dimension, k), mesh.cell_count, mesh.face_count, problem.symmetric)

    @property
    def unknowns(self) -> int:
        return self.sizes.unknowns(round(self.cells), round(self.faces))

    @property
    def entries(self) -> float:
        """The entries of the cells' scalar stiffness matrices."""
        return self.cells * (2 * self.faces / self.cells * self.sizes.face + self.sizes.cell) ** 2

    def memory(self, method: str) -> float:
        return 40 * self.entries

    def fits(self) -> bool:
        return self.memory("iterative") < available_memory()


def choose_method(requested: str, workload: Workload) -> str:
    return "direct"
