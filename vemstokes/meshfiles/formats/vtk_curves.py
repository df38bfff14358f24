"""The curved faces that vemstokes keeps in the field data of a VTK file."""

import numpy as np

from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.bent_faces import BentFaces
from vemstokes.meshfiles.formats.numbers import Numbers

CURVE_ARRAYS = ("curved:faces", "curved:bulges")
STATIONS = "curved:stations"
_HIGHEST_DEGREE = 32


def stored_curves(
    faces: Numbers, displacements: Numbers, stations: Numbers | None, points: range, dimension: int
) -> BentFaces:
    """The faces stand on these `points` of the whole mesh. Their displacements have three components in 2D too."""
    loops = faces.shaped(-1).lists(None, len(points))
    places = None if stations is None else _stations(stations, loops)
    sizes = loops.counts if places is None else loops.sum(places % 1 == 0)
    if not len(loops) or sizes.min() < dimension or sizes.max() > 2 * dimension - 2:
        raise faces.error(f"curved faces must be {'edges' if dimension == 2 else 'triangles or quadrilaterals'}.")
    values = displacements.shaped(-1, 3).coordinates()
    if len(values) not in (len(loops) * (degree + 1) ** (dimension - 1) for degree in range(1, _HIGHEST_DEGREE + 1)):
        raise displacements.error(f"{len(values)} displacements do not fit {len(loops)} curved faces.")
    return BentFaces(loops.with_values(loops.values + points.start), values.reshape(len(loops), -1, 3), places)


def _stations(stations: Numbers, loops: Ragged) -> np.ndarray:
    """Each face's must start at 0, rise, and skip no corner."""
    places = stations.shaped(-1, 1).coordinates()[:, 0]
    if len(places) == len(loops.values) and len(loops) and loops.counts.all() and np.isfinite(places).all():
        is_rising = (places[:-1] < places[1:]) & (places[1:] <= places[:-1] // 1 + 1)
        if not places[loops.offsets[:-1]].any() and is_rising[np.diff(loops.rows) == 0].all():
            return places
    raise stations.error("the stations do not fit the curved faces.")
