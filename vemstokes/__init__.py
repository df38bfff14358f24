"""Stokes flow on polygonal and polyhedral meshes by the non-conforming virtual element method."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vemstokes.errors import InputError, OutputError, SolveError, VemStokesError

if TYPE_CHECKING:
    from vemstokes.analysis.solution import Solution
    from vemstokes.case.loading import load_case
    from vemstokes.mesh.mesh import Mesh
    from vemstokes.meshfiles.arrays import make_mesh
    from vemstokes.meshfiles.reading import read_mesh
    from vemstokes.output.hdf5.result import read_result
    from vemstokes.workflows.api import read_study, run_study, solve
    from vemstokes.workflows.run.permeability import permeability
    from vemstokes.workflows.storage.reanalysis import analyse

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Mesh",
    "OutputError",
    "Solution",
    "SolveError",
    "VemStokesError",
    "analyse",
    "load_case",
    "make_mesh",
    "permeability",
    "read_mesh",
    "read_result",
    "read_study",
    "run_study",
    "solve",
]

# Imported on first use, so that `vemstokes --help` does not wait for NumPy and SciPy.
_HOMES = {
    "Mesh": "mesh.mesh",
    "Solution": "analysis.solution",
    "analyse": "workflows.storage.reanalysis",
    "load_case": "case.loading",
    "make_mesh": "meshfiles.arrays",
    "permeability": "workflows.run.permeability",
    "read_mesh": "meshfiles.reading",
    "read_result": "output.hdf5.result",
    "read_study": "workflows.api",
    "run_study": "workflows.api",
    "solve": "workflows.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vemstokes' has no attribute {name!r}")
    return getattr(import_module(f"vemstokes.{_HOMES[name]}"), name)
