"""Running a study, with its shards and restarts."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from vemstokes import __version__
from vemstokes.errors import InputError, SolveError, VemStokesError
from vemstokes.output.files import require_writable
from vemstokes.output.hdf5.common import Entry
from vemstokes.output.hdf5.study import StudyFile, read_solves
from vemstokes.output.ownership import require_replaceable
from vemstokes.output.tables.series import rated
from vemstokes.runtime import progress
from vemstokes.runtime.communicator import current_comm
from vemstokes.workflows.storage.report import plot_entries
from vemstokes.workflows.study.jobs import Job, resume_job
from vemstokes.workflows.study.sweep import shard
from vemstokes.workflows.study.workers import Outcome, run_jobs


@dataclass(frozen=True)
class StudyOptions:
    """The study is stored in `folder`, unless that is None, under `name`. `share` is (I, N) of `--shard I/N`."""

    folder: Path | None
    name: str
    share: tuple[int, int] | None = None
    resume: bool = False
    workers: int = 1
    plot_format: str = "png"

    @property
    def path(self) -> Path | None:
        part = "-shard-{}-of-{}".format(*self.share) if self.share else ""
        return self.folder / f"{self.name}{part}.h5" if self.folder else None

    @property
    def plot(self) -> Path | None:
        return self.path.with_suffix(f".{self.plot_format}") if self.path and not self.share else None


def run_study(jobs: Sequence[Job], options: StudyOptions, report: Callable[[Entry], None]) -> None:
    """Solve this share of the jobs. Each is stored as it ends, and reported in the study's order."""
    comm, path = current_comm(), options.path
    if comm.size > 1 and options.workers > 1:
        raise InputError("--jobs does not go with MPI, where all ranks share each solve. Drop one of them.")
    plan = [job.entry for job in jobs if job.entry]
    place = {id(job): index for index, job in enumerate(jobs)}
    queue = deque(place[id(job)] for job in (shard(jobs, *options.share) if options.share else jobs))
    outcomes: dict[int, Outcome] = dict(comm.on_first(partial(_start, jobs, queue, options)))
    pending = [jobs[index] for index in queue if index not in outcomes]
    file = StudyFile(path, _as_far_as_solved(plan, outcomes)) if path else None
    if file and (outcomes or not queue):
        comm.on_first(file.rewrite)
    comm.on_first(partial(_report_ready, queue, outcomes, report))
    with progress.counting(len(pending)) as count, closing(file) if file else nullcontext():
        for job, outcome in run_jobs(pending, options.workers):
            index = place[id(job)]
            outcomes[index] = outcome
            if isinstance(outcome, Entry) and file:
                comm.on_first(partial(file.add, outcome))
            count(plan[index].label + ("" if isinstance(outcome, Entry) else " failed"))
            comm.on_first(partial(_report_ready, queue, outcomes, report))
        if file:
            comm.on_first(file.close)  # so that all ranks hear of a failure
    if options.plot:
        comm.on_first(partial(plot_entries, options.plot, _as_far_as_solved(plan, outcomes)))
    _raise_failures({plan[index].label: outcome for index, outcome in sorted(outcomes.items())})


def _start(jobs: Sequence[Job], share: Iterable[int], options: StudyOptions) -> dict[int, Entry]:
    """Check that the study's files can be written, and give those solves of the share that --resume finds done."""
    if options.path:
        require_writable(options.path.parent)
        require_replaceable(options.path, "study")
    if options.plot:
        require_replaceable(options.plot, "plot")
    stored, done = _stored_solves(options) if options.resume else {}, {}
    for index in share:
        job = jobs[index]
        if job.entry and (entry := stored.get(job.entry.identity)):
            lacks_inf_sup = job.inf_sup and entry.record is not None and entry.record.inf_sup is None
            lacks_bars = job.error_bars and entry.record is not None and entry.record.uncertainty is None
            if not (lacks_inf_sup or lacks_bars) and resume_job(job):
                done[index] = replace(entry, series=job.entry.series)
    return done


def _as_far_as_solved(plan: Sequence[Entry], outcomes: dict[int, Outcome]) -> list[Entry]:
    return [_solved(outcomes, index) or entry for index, entry in enumerate(plan)]


def _solved(outcomes: dict[int, Outcome], index: int) -> Entry | None:
    outcome = outcomes.get(index)
    return outcome if isinstance(outcome, Entry) else None


def _report_ready(queue: deque[int], outcomes: dict[int, Outcome], report: Callable[[Entry], None]) -> None:
    while queue and queue[0] in outcomes:
        index = queue.popleft()
        if entry := _solved(outcomes, index):
            report(rated(_solved(outcomes, index - 1), entry))


def _stored_solves(options: StudyOptions) -> dict[tuple[str, str], Entry]:
    """This version's solves in the study's files, whichever way it was sharded then."""
    if options.folder is None:
        raise InputError("--resume reads the study's file, so it does not go with --no-files. Drop one of them.")
    entries: list[Entry] = []
    for path in sorted(options.folder.glob("*.h5"), key=lambda path: path == options.path):
        if path.stem == options.name or path.stem.startswith(f"{options.name}-shard-"):
            entries += read_solves(path)
    return {entry.identity: entry for entry in entries if entry.record and entry.version == __version__}


def _raise_failures(outcomes: dict[str, Outcome]) -> None:
    failures = {label: outcome for label, outcome in outcomes.items() if isinstance(outcome, VemStokesError)}
    if failures and len(failures) == len(outcomes) and all(isinstance(e, InputError) for e in failures.values()):
        raise next(iter(failures.values()))  # the case itself is at fault
    if failures:
        listing = "".join(f"\n  {label}: {error}" for label, error in failures.items())
        raise SolveError(f"{len(failures)} of {len(outcomes)} solves failed:{listing}")
