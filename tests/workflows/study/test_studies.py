import json
from pathlib import Path

import pytest
from support import records, run_program, without_times

import vemstokes
from vemstokes.workflows.study import workers

STUDY = ("convergence", "--k", "1..2", "--family", "quads,hexagons", "--n", "2,3,5", "--format", "json")
CHANNEL = """
mesh: {family: quads, n: 3}
parameters: {U: 1}
boundaries: {left: {velocity: ["4*U*y*(1 - y)", 0]}, right: outflow, default: no-slip}
"""


@pytest.fixture
def solves(monkeypatch):
    """The labels of the solves that are really computed."""
    labels, run_job = [], workers.run_job
    monkeypatch.setattr(workers, "run_job", lambda job: labels.append(job.entry.label) or run_job(job))
    return labels


@pytest.mark.parametrize("count", [3, 14])
def test_merged_shards_equal_the_whole_study(cli, count):
    whole = without_times(cli(*STUDY, "--no-files").out)
    printed = [
        record for index in range(1, count + 1) for record in records(cli(*STUDY, "--shard", f"{index}/{count}").out)
    ]
    assert len(printed) == len(whole)
    merged = cli("report", *sorted(Path("results").glob("*.h5"), reverse=True), "--format", "json")
    assert (without_times(merged.out), merged.err) == (whole, "")


def test_shards_are_balanced(cli):
    """By the entries of the cells' matrices, counted from the meshes that were really solved."""

    def entries(record):
        k, mesh = record["k"], record["mesh"]
        sides = 2 * mesh["faces"] / mesh["cells"]
        return mesh["cells"] * (2 * sides * k + k * (k - 1) + k * (k + 1) / 2) ** 2

    study = ("convergence", "--k", "1..3", "--family", "quads,octagons", "--n", "6,14,18,22", "--no-files")
    shares = [records(cli(*study, "--shard", f"{index}/3", "--format", "json").out) for index in (1, 2, 3)]
    loads = [sum(map(entries, share)) for share in shares]
    assert sum(map(len, shares)) == 24
    assert max(loads) < 1.2 * min(loads)


def test_report_names_missing_solves(cli):
    cli(*STUDY, "--shard", "1/2")
    absent = records(cli(*STUDY, "--shard", "2/2", "--no-files").out)
    result = cli("report", "results/convergence-shard-1-of-2.h5")
    assert result.err.count("Missing") == len(absent) == 6
    assert all(f"{r['mesh']['family']} n={r['mesh']['n']} k={r['k']}" in result.err for r in absent)


@pytest.mark.parametrize("share", ["1/2", "2/2"])
def test_report_names_solves_in_conflict(cli, share):
    cli(*STUDY, "--shard", "1/2", "--output", "a")
    cli(*STUDY, "--shard", share, "--output", "b", "--set", "viscosity=2")
    result = cli("report", *Path().glob("*/*.h5"))
    assert (result.status, result.out) == (2, "")
    assert "conflict" in result.err
    assert "hexagons n=5 k=2" in result.err


def test_resume_computes_only_the_rest(cli, solves):
    whole = without_times(cli(*STUDY, "--no-files").out)
    stored = records(cli(*STUDY, "--shard", "1/2").out)
    solves.clear()
    assert without_times(cli(*STUDY, "--resume").out) == whole
    assert len(solves) == len(whole) - len(stored)


def test_a_stored_solve_is_reused_only_for_the_same_case_and_mesh_content(cli, solves):
    def computed(*changes):
        solves.clear()
        assert cli("convergence", "--k", 1, "--mesh", "a.vtu", "--mesh", "b.vtu", "--resume", *changes).status == 0
        return len(solves)

    for name, n in (("a.vtu", 2), ("b.vtu", 3)):
        cli("mesh", "generate", "quads", "--n", n, "--output", name)
    assert [computed(), computed()] == [2, 0]
    cli("mesh", "generate", "quads", "--n", 3, "--seed", 9, "--output", "b.vtu")
    assert [computed(), computed("--set", "viscosity=2"), computed("--set", "viscosity=2")] == [1, 2, 0]
    assert len(records(cli("report", "results/convergence.h5", "--format", "json").out)) == 5


def test_jobs_side_by_side_print_the_same_records(cli):
    side_by_side, in_turn = run_program(*STUDY, "--jobs", 2), cli(*STUDY)
    assert (side_by_side.returncode, in_turn.status, len(records(in_turn.out))) == (0, 0, 12)
    assert without_times(side_by_side.stdout) == without_times(in_turn.out)


def test_a_sweep_is_sharded_resumed_and_reported(cli, solves):
    Path("channel.yaml").write_text(CHANNEL)
    sweep = ("run", "channel.yaml", "--sweep", "parameters.U=1,2.5", "--sweep", "viscosity=1,1e-3", "--format", "json")
    for share in ("1/2", "2/2"):
        cli(*sweep, "--shard", share)
    merged = records(cli("report", *Path("results").glob("*.h5"), "--format", "json").out)
    assert [tuple(record["sweep"].values()) for record in merged] == [(1, 1), (1, 1e-3), (2.5, 1), (2.5, 1e-3)]
    assert [record["boundaries"]["top"]["force"][0] for record in merged] == pytest.approx([4, 4e-3, 10, 1e-2])
    assert records(cli(*sweep, "--resume").out) == merged
    assert len(solves) == 4
    assert vemstokes.read_result("results/channel_parameters.U=2.5_viscosity=1.h5").velocity([0.5, 0.5])[
        0
    ] == pytest.approx(2.5)


@pytest.mark.parametrize("count", [1, 2])
def test_one_failed_solve_does_not_stop_the_rest(cli, count):
    Path("channel.yaml").write_text(CHANNEL)
    result = run_program(
        "run", "channel.yaml", "--sweep", "solver.max_iterations=500,1,600", "--jobs", count, "--format", "json", "-q"
    )
    assert [record["sweep"]["solver.max_iterations"] for record in records(result.stdout)] == [500, 600]
    assert result.returncode == 1
    assert "1 of 3 solves failed" in result.stderr
    assert "max_iterations=1:" in result.stderr
    assert json.loads(cli("report", "results/channel-sweep.h5", "--format", "json").out.splitlines()[1])["k"] == 2
