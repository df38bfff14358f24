"""Threads within a container's or a job's share of the processors."""

from functools import partial

import pytest

from vemstokes.runtime import threads
from vemstokes.runtime.communicator import ALONE


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "50000\n"}


@pytest.mark.parametrize(
    ("membership", "files", "ranks", "expected"),
    [
        ("0::/", {"cpu.max": "400000 100000\n"}, 1, 4),
        ("0::/", {"cpu.max": "max 100000\n"}, 1, 64),
        ("0::/", {"cpu.max": "150000 100000\n"}, 1, 2),
        ("0::/", {"cpu.max": "10000 100000\n"}, 1, 1),
        ("0::/", {"cpu.max": "800000 100000\n"}, 4, 2),
        ("0::/pod/box", {"pod/cpu.max": "300000 100000\n", "pod/box/cpu.max": "800000 100000\n"}, 1, 3),
        ("0::/pod/box", {"pod/cpu.max": "max 100000\n", "pod/box/cpu.max": "800000 100000\n"}, 1, 8),
        ("3:cpu,cpuacct:/a/b\n0::/", version_1("cpu,cpuacct/a", 100000) | version_1("cpu,cpuacct/a/b", -1), 1, 2),
        ("3:cpuacct,cpu:/docker/unseen", version_1("cpu", 300000), 1, 6),
        ("3:cpu:/\n2:cpuset:/a", version_1("cpu", -1) | version_1("cpu/a", 50000), 1, 64),
        ("", {}, 1, 64),
    ],
)
def test_threads_keep_within_the_strictest_quota(tmp_path, monkeypatch, membership, files, ranks, expected):
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": membership}
    for name, text in contents.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(threads, "cpu_quota", partial(threads.cpu_quota, tmp_path))
    threads.set_thread_count(None)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr(ALONE, "size_on_this_machine", ranks)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert threads.thread_count() == expected
