"""The flow at the probes and along the lines."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vemstokes.analysis.record import Line, Probe
from vemstokes.analysis.solution import Solution, require_inside
from vemstokes.mesh.locate import locate
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.parts import places_in


@dataclass(frozen=True, eq=False)
class Located:
    """`points` (n, d) and their `cells` (n,) in the whole mesh, or -1. So all ranks agree on a point between two."""

    points: np.ndarray
    cells: np.ndarray

    def flow(self, solution: Solution) -> tuple[list, list]:
        """The velocities and the pressures, with None outside the fluid."""
        halo = solution.mesh.cell_halo
        cells = places_in(halo.numbers, self.cells)
        cells[~halo.is_own[cells]] = -1

        def listed(modes: np.ndarray) -> list:
            values = halo.comm.sum(solution.in_cells(modes, self.points, cells)).tolist()
            return [value if cell >= 0 else None for value, cell in zip(values, self.cells, strict=True)]

        return listed(solution.velocity_modes), listed(solution.pressure_modes)


@dataclass(frozen=True, eq=False)
class Places:
    probes: Located | None
    lines: Mapping[str, Located]

    @classmethod
    def of(cls, mesh: Mesh, probes: Sequence[list[float]], lines: Mapping[str, np.ndarray]) -> Places:
        """A probe outside the mesh is an error."""
        points = np.array(probes, dtype=float)
        located = Located(points, require_inside(mesh, points, ("probes",))) if probes else None
        return cls(located, {name: Located(points, locate(mesh, points)) for name, points in lines.items()})

    def at_probes(self, solution: Solution) -> list[Probe]:
        return list(map(Probe, self.probes.points.tolist(), *self.probes.flow(solution))) if self.probes else []

    def along_lines(self, solution: Solution) -> dict[str, Line]:
        return {name: Line(line.points.tolist(), *line.flow(solution)) for name, line in self.lines.items()}
