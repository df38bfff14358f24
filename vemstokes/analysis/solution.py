"""The discrete solution."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from vemstokes.analysis.record import Json, Record
from vemstokes.analysis.walls.stresses import Walls
from vemstokes.errors import InputError, format_point
from vemstokes.mesh.locate import locate
from vemstokes.mesh.mesh import Mesh
from vemstokes.vem.basis import Basis
from vemstokes.vem.discretisation import Velocity


class _PlainRecord:
    """A field that takes a `Record` or its plain form. It stays typed until a script reads it, and may change it."""

    def __get__(self, solution: "Solution | None", owner: type) -> Json:
        if solution is None:
            return None  # type: ignore[return-value]
        solution._record = solution.plain_record()
        return solution._record

    def __set__(self, solution: "Solution", record: Record | Json | None) -> None:
        solution._record = {} if record is None else record


@dataclass(eq=False, repr=False)
class Solution:
    """A solved flow. `velocity`, `velocity_gradient` and `pressure` evaluate it; `record` is its JSON record.

    face_moments (faces, face functions, d), cell_moments (cells, functions to degree k - 2, d) and pressure_modes
    (cells, functions to degree k - 1) are the degrees of freedom. velocity_modes (cells, functions to degree k, d)
    expands P0_k u in `cell_basis`, and gradient_modes (cells, functions to degree k - 1, d, d) expands
    P0_{k-1} grad u, whose entry [i, j] is the derivative of component i along axis j.

    `case` is the resolved case, and `cell_fields` holds further arrays (cells,) by name. `walls` are the stresses on
    the boundary, which are not stored: `analyse` gives them back.

    Evaluating at a point outside the fluid is an error, unless `outside` gives the value to return there, such as NaN.
    """

    mesh: Mesh
    k: int
    face_basis: Basis
    cell_basis: Basis
    face_moments: np.ndarray
    cell_moments: np.ndarray
    pressure_modes: np.ndarray
    velocity_modes: np.ndarray
    gradient_modes: np.ndarray
    record: _PlainRecord = _PlainRecord()
    case: dict[str, Any] = field(default_factory=dict)
    cell_fields: dict[str, np.ndarray] = field(default_factory=dict)
    walls: Walls | None = None

    if TYPE_CHECKING:
        _record: Record | Json = field(init=False)

    def __repr__(self) -> str:
        return f"<Solution of order {self.k} on {self.mesh!r}>"

    @property
    def velocity_dofs(self) -> Velocity:
        return Velocity(self.face_moments, self.cell_moments)

    @property
    def typed_record(self) -> Record:
        """The record as the program handles it; `record` is its plain form, for scripts."""
        return self._record if isinstance(self._record, Record) else Record.from_json(self._record)

    def plain_record(self) -> Json:
        """For writing it, which leaves it typed."""
        return self._record.to_json() if isinstance(self._record, Record) else self._record

    def with_record(self, record: Record) -> "Solution":
        return replace(self, record=record)

    @property
    def errors(self) -> dict[str, float]:
        """The four errors, or nothing if the case has no exact solution."""
        return self.record.get("errors", {})

    def velocity(self, points: ArrayLike, outside: float | None = None) -> np.ndarray:
        """P0_k u (..., d) at points (..., d)."""
        return self._at(self.velocity_modes, points, outside)

    def velocity_gradient(self, points: ArrayLike, outside: float | None = None) -> np.ndarray:
        """P0_{k-1} grad u (..., d, d) at points (..., d)."""
        return self._at(self.gradient_modes, points, outside)

    def pressure(self, points: ArrayLike, outside: float | None = None) -> np.ndarray:
        """The pressure (...) at points (..., d)."""
        return self._at(self.pressure_modes, points, outside)

    def _at(self, modes: np.ndarray, points: ArrayLike, outside: float | None) -> np.ndarray:
        given = np.asarray(points, dtype=float)
        if given.shape[-1:] != (self.mesh.dimension,):
            raise InputError(f"The mesh is {self.mesh.dimension}D: give each point {self.mesh.dimension} coordinates.")
        flat = given.reshape(-1, self.mesh.dimension)
        cells = require_inside(self.mesh, flat) if outside is None else locate(self.mesh, flat)
        result = self.in_cells(modes, flat, cells)
        result[cells < 0] = outside
        return result.reshape(given.shape[:-1] + modes.shape[2:])

    def in_cells(self, modes: np.ndarray, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The values (n, ...) at points (n, d) in these cells (n,), and zero where the cell is -1."""
        is_inside, result = cells >= 0, np.zeros((len(points), *modes.shape[2:]))
        basis = self.cell_basis[cells[is_inside]]
        values = basis.values((points[is_inside] - basis.origins)[:, :, None])[:, : modes.shape[1], 0]
        result[is_inside] = np.einsum("na,na...->n...", values, modes[cells[is_inside]])
        return result


def require_inside(mesh: Mesh, points: np.ndarray, key: tuple[str, ...] = ()) -> np.ndarray:
    """The cell (n,) of each point (n, d); a point outside the mesh is an error."""
    cells = locate(mesh, points)
    if (cells < 0).any():
        first = int(np.argmax(cells < 0))
        raise InputError(
            f"The point {format_point(points[first])} is outside the mesh, whose bounding box runs from "
            f"{format_point(mesh.points.min(axis=0))} to {format_point(mesh.points.max(axis=0))}. "
            "Move it into the fluid.",
            (*key, first) if key else (),
        )
    return cells
