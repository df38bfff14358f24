"""The sweep of a study: its jobs, their order, and their division into shards."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from vemstokes.case.binding.problem import build_mesh
from vemstokes.case.loading import CaseLike, read_case_data, validate_case
from vemstokes.case.schema import Case, FamilySpec, ImageSpec
from vemstokes.errors import InputError
from vemstokes.mesh.generators import find_family
from vemstokes.mesh.mesh import Mesh
from vemstokes.output.hdf5.common import Entry
from vemstokes.output.tables.series import merge
from vemstokes.runtime.communicator import current_comm
from vemstokes.solvers.selection import fits
from vemstokes.system.workload import Workload
from vemstokes.vem.space import Sizes
from vemstokes.workflows.run.plan import family_workload
from vemstokes.workflows.storage.destination import Destination
from vemstokes.workflows.storage.identity import case_file, identify
from vemstokes.workflows.study.changes import Changes, Setting, axis_ratios, in_ratio, key_of, require_modest
from vemstokes.workflows.study.jobs import Job, lean

PAPER_FAMILIES = ("quads", "hexagons", "octagons")
PAPER_ORDERS = (1, 2, 3, 4)
PAPER_SIZES = (5, 10, 20, 40, 80)
SOLID_SIZES = (3, 4, 6, 8, 12, 16, 24)
MOST_SOLID_UNKNOWNS = 500_000
"""A 3D study's own sizes stop here, where a solve takes about a minute and 2 GB."""


@dataclass(frozen=True)
class Variation:
    """What `convergence` was asked to vary. Whatever is empty comes from the case, or else from the paper."""

    orders: Sequence[int] = ()
    families: Sequence[str] = ()
    sizes: Sequence[int] = ()
    files: Sequence[Path] = field(default_factory=list)

    @property
    def flags(self) -> dict[str, str]:
        """The key that each of the given flags sets."""
        given = {"--k": self.orders, "--family": self.families, "--n": self.sizes, "--mesh": self.files}
        keys = {"--k": "k", "--family": "mesh.family", "--n": "mesh.n", "--mesh": "mesh"}
        return {flag: keys[flag] for flag, values in given.items() if values}


def convergence_jobs(
    source: CaseLike | None,
    changes: Changes,
    variation: Variation,
    estimate: bool = False,
    folder: Path | None = None,
    inf_sup: bool = False,
) -> list[Job]:
    """The solves of a study that is to be stored in `folder`."""
    data, origin = read_case_data({} if source is None else source)
    if variation.files and (variation.families or variation.sizes):
        raise InputError("--mesh names the meshes, so it does not go with --family or --n. Drop one of them.")
    changes.require_no_clash(data, variation.flags)
    for key in {key_of(path, data)[0] for path in changes.sweeps} & {"adapt", "accuracy"}:
        raise InputError(f"`convergence` ignores `{key}`, so it cannot sweep it. Use `run` with this --sweep.")
    if variation.files:  # these paths start from the working folder
        origin = replace(origin, folder=Path())
    sweeps_n = any(changes.is_swept(path, "mesh.n", data) for path in changes.sweeps)
    factory, jobs = _JobFactory(changes, folder, inf_sup), []
    for sweep in changes.combinations():
        asked = changes.with_sweep(sweep)
        keys = [key_of(path, data) for path, _ in asked]
        has_n = ("mesh", "n") in keys or sweeps_n
        orders = variation.orders or (PAPER_ORDERS if source is None and ("k",) not in keys else ())
        for on_mesh, order in product(_on_each_mesh(data, asked, variation), [[("k", k)] for k in orders] or [[]]):
            # A study is the uniform refinement to compare with.
            settings = [*on_mesh, *order, ("adapt", None), ("accuracy", None)]
            case = validate_case(data, origin, settings)
            if source is None and case.solution is None and case.force is None and not case.boundaries:
                settings.append(("solution", "paper" if factory.dimension(case) == 2 else "taylor-green"))
            keeps_size = variation.files or (has_n and not variation.sizes)
            for size in [[]] if keeps_size else [[("mesh.n", n)] for n in _sizes(case, variation.sizes)]:
                sized = validate_case(data, origin, [*settings, *size])
                ratios = axis_ratios(case) if size else None
                jobs.append(factory.job(sized, sweep, estimate or sized.solution is None, ratios))
    return _ordered(jobs)


def single_job(
    source: CaseLike, changes: Changes, estimate: bool, destination: Destination | None, inf_sup: bool = False
) -> Job:
    case = changes.applied_to(source)
    named = destination and replace(destination, name=case.source.name)
    return Job(case, destination=named, estimate=estimate, set_keys=changes.set_keys, inf_sup=inf_sup)


def sweep_jobs(
    source: CaseLike, changes: Changes, estimate: bool, destination: Destination | None, inf_sup: bool = False
) -> list[Job]:
    """A job for each combination of values, whose files carry those values in their names."""
    data, origin = read_case_data(source)
    changes.require_no_clash(data)
    factory, jobs = _JobFactory(changes, destination.folder if destination else None, inf_sup), []
    for sweep in changes.combinations():
        job = factory.job(changes.case_for(data, origin, sweep), sweep, estimate)
        if destination:
            values = "".join(f"_{key}={value}" for key, value in sweep.items())
            tag = re.sub(r"[^\w.=+-]", "-", values)[:100]
            tag += "" if tag == values or job.entry is None else "_" + job.entry.key[:8]
            job = replace(job, destination=replace(destination, name=origin.name + tag))
        jobs.append(job)
    return _ordered(jobs)


def sweep_name(jobs: Sequence[Job]) -> str:
    return f"{jobs[0].case.source.name}-sweep"


def shard(jobs: Sequence[Job], index: int, count: int) -> list[Job]:
    """Share `index` (from 1) of `count`: each job, dearest first, goes to the share that has least so far."""
    costs = current_comm().on_first(lambda: [estimated_cost(job) for job in jobs])
    loads, chosen = [0.0] * min(count, len(jobs)), []
    for number in sorted(range(len(jobs)), key=lambda number: -costs[number]):
        lightest = loads.index(min(loads))
        loads[lightest] += costs[number]
        chosen += [number] if lightest == index - 1 else []
    return [jobs[number] for number in sorted(chosen)]


def estimated_cost(job: Job) -> float:
    """Matrix entries, plus a fixed part. It does not depend on the machine, so all shards divide a study alike."""
    if isinstance(job.case.mesh, FamilySpec):
        return family_workload(job.case.mesh, job.case.k).entries + 1e5
    assert job.mesh is not None
    return Workload(Sizes(job.mesh.dimension, job.case.k), job.mesh.cell_count, job.mesh.face_count).entries + 1e5


class _JobFactory:
    """Makes jobs, reading each mesh file once, and on the first rank alone."""

    def __init__(self, changes: Changes, folder: Path | None, inf_sup: bool) -> None:
        self._set_keys, self._folder, self._inf_sup = changes.set_keys, folder, inf_sup
        self._meshes: dict[str, Mesh] = {}
        self._count = 0

    def job(self, case: Case, sweep: dict[str, Any], estimate: bool, ratios: list[float] | None = None) -> Job:
        self._count += 1
        require_modest(self._count)
        mesh = None if isinstance(case.mesh, FamilySpec) else current_comm().first_only(lambda: self._mesh(case))

        def identified() -> Entry:
            with case.source.locating_errors():
                return identify(case, mesh, sweep, estimate, self._home(case) if mesh else ratios)

        planned = replace(current_comm().on_first(identified), is_planned=True)
        return Job(
            case, mesh, estimate=estimate, sweep=sweep, set_keys=self._set_keys, entry=planned, inf_sup=self._inf_sup
        )

    def dimension(self, case: Case) -> int:
        if not isinstance(case.mesh, FamilySpec):
            return current_comm().on_first(lambda: self._mesh(case).dimension)
        with case.source.locating_errors():
            return find_family(case.mesh.family).dimension

    def _home(self, case: Case) -> str | None:
        """The case's folder as seen from the results, unless they lie in a folder just inside it, as is usual."""
        file = case_file(case, self._folder) if self._folder else None
        return None if file is None or Path(file).parent == Path("..") else str(Path(file).parent)

    def _mesh(self, case: Case) -> Mesh:
        key = str((case.mesh, case.periodic, case.parameters) if isinstance(case.mesh, ImageSpec) else case.mesh)
        if key not in self._meshes:
            with case.source.locating_errors():
                self._meshes[key] = lean(build_mesh(case))
        return self._meshes[key]


def _on_each_mesh(data: dict[str, Any], asked: list[Setting], variation: Variation) -> list[list[Setting]]:
    """The changes to the case for each file or family. A `jitter` or `seed` goes to the families that take it."""
    others = [(path, value) for path, value in asked if key_of(path, data) not in (("mesh",), ("mesh", "family"))]
    if variation.files:
        return [[("mesh", str(path)), *others] for path in variation.files]
    if not variation.families and ("mesh" in data or len(others) < len(asked)):
        return [asked]
    result = list[list[Setting]]()
    for name in variation.families or PAPER_FAMILIES:
        unused = [] if find_family(name.lower()).is_random else [("mesh.jitter", None), ("mesh.seed", None)]
        # First, so that a case with a mesh file takes a family's keys; and last, so that it has the last word.
        result.append([("mesh.family", name), *asked, ("mesh.family", name), *unused])
    return result


def _sizes(case: Case, asked: Sequence[int]) -> list[int | list[int]]:
    """The values of `mesh.n`. Where the case gives n for each axis, they count along the shortest, in its ratio."""
    spec = case.mesh
    if not isinstance(spec, FamilySpec):
        raise InputError("The case reads one mesh, and a study needs several. Give each with --mesh, or use --family.")
    with case.source.locating_errors():
        if not asked and find_family(spec.family).dimension == 3:
            workloads = {n: family_workload(spec.model_copy(update={"n": n}), case.k) for n in SOLID_SIZES}
            fitting = current_comm().on_first(  # the ranks may have different memory free
                lambda: [
                    n
                    for n, load in workloads.items()
                    if load.unknowns <= MOST_SOLID_UNKNOWNS and fits(load, "iterative")
                ]
            )
            asked = fitting[-4:] if len(fitting) > 1 else (2, 3)
    return [in_ratio(n, axis_ratios(case)) for n in asked or PAPER_SIZES]


def _ordered(jobs: list[Job]) -> list[Job]:
    """Series by series and coarse to fine, each solve once: the order in which `report` prints them too."""
    by_identity = {job.entry.identity: job for job in jobs if job.entry}
    return [
        replace(by_identity[entry.identity], entry=entry) for entry in merge(job.entry for job in jobs if job.entry)
    ]
