"""Memory and threads on a pretended Linux machine with 64 GiB free, and 8 cores of two hyperthreads each."""

import os
from types import SimpleNamespace

import psutil
import pytest

import sohx
from sohx.inputs.limits import require_memory
from sohx.machine import limits

GIB = 2**30
V2 = "30 24 0:26 {} /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "33 32 0:30 {0} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "35 32 0:32 {0} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
    "36 32 0:33 {0} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
)


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    def write(folder, files):
        (tmp_path / folder).mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (tmp_path / folder / name).write_text(f"{text}\n")

    for name in [name for name in os.environ if name.startswith("SLURM_") or name.endswith("_THREADS")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(limits, "_ROOT", tmp_path)
    monkeypatch.setattr(limits, "allowed_cpus", lambda: frozenset(range(16)))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=64 * GIB))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda self: SimpleNamespace(rss=GIB))
    for cpu in range(16):
        write(
            f"sys/devices/system/cpu/cpu{cpu}/topology", {"thread_siblings_list": f"{cpu % 8},{cpu % 8 + 8}"}
        )
    return write


def found():
    return limits.free_memory() / GIB, sohx.backends.get_backend("numba").threads


def test_without_limits_the_whole_machine_is_used():
    assert found() == (64, 8)


@pytest.mark.parametrize(("top", "job"), [("/", "slurm/job"), ("/slurm/job", "")])
def test_cgroup_v2_limits_hold_from_any_level_above(write, top, job):
    write("proc/self", {"cgroup": "0::/slurm/job/task", "mountinfo": V2.format(top)})
    write(f"sys/fs/cgroup/{job}/task", {"memory.max": "max", "memory.current": GIB, "cpu.max": "max 100000"})
    assert found() == (64, 8)
    stat = f"anon {GIB}\nfile {4 * GIB}\nshmem {GIB}\nactive_file {GIB}\ninactive_file {2 * GIB}"
    limits = {"memory.max": 8 * GIB, "memory.current": 5 * GIB, "cpu.max": "250000 100000"}
    write(f"sys/fs/cgroup/{job}", limits | {"memory.stat": stat})
    assert found() == (6, 3)


@pytest.mark.parametrize(("top", "own"), [("/", "docker/ab"), ("/docker/ab", "")])
def test_cgroup_v1_limits(write, top, own):
    groups = "4:memory:/docker/ab\n3:cpuset:/\n2:cpu,cpuacct:/docker/ab\n0::/"
    write("proc/self", {"cgroup": groups, "mountinfo": V1.format(top)})
    memory, cpu = f"sys/fs/cgroup/memory/{own}", f"sys/fs/cgroup/cpu,cpuacct/{own}"
    write(memory, {"memory.limit_in_bytes": 2**63 - 4096, "memory.usage_in_bytes": 3 * GIB})
    write(cpu, {"cpu.cfs_quota_us": -1, "cpu.cfs_period_us": 50000})
    assert found() == (64, 8)
    write(memory, {"memory.stat": f"hierarchical_memory_limit {9 * GIB}\ntotal_inactive_file {GIB}"})
    write(cpu, {"cpu.cfs_quota_us": 100000})
    assert found() == (7, 2)
    write(memory, {"memory.limit_in_bytes": 4 * GIB})
    write(cpu, {"cpu.cfs_quota_us": 1000})
    assert found() == (2, 1)


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({"SLURM_MEM_PER_NODE": 4096, "SLURM_CPUS_ON_NODE": 6}, (3, 6)),
        ({"SLURM_MEM_PER_CPU": 2048, "SLURM_CPUS_ON_NODE": 6, "SLURM_CPUS_PER_TASK": 3}, (11, 3)),
        ({"SLURM_MEM_PER_NODE": 0, "SLURM_CPUS_PER_TASK": "many"}, (64, 8)),
        ({"SLURM_CPUS_PER_TASK": 2, "OMP_NUM_THREADS": 4}, (64, 4)),
        ({"SOHX_THREADS": 5, "OMP_NUM_THREADS": 4}, (64, 5)),
    ],
)
def test_slurm_limits_and_the_users_own_choice(monkeypatch, environment, expected):
    for name, value in environment.items():
        monkeypatch.setenv(name, str(value))
    assert found() == expected


@pytest.mark.parametrize(
    ("cpus_of_ranks", "threads"),
    [
        ([range(16)] * 2, 4),
        ([range(4), range(4, 8)], 4),
        ([[0, 1, 8, 9], [2, 3, 10, 11], [4, 5, 12, 13]], 2),
        ([range(4), range(4), range(4, 8), range(4, 8)], 2),
        ([range(8), range(8, 16)], 4),
        ([[0], [0], [0]], 1),
    ],
    ids=["unbound", "bound", "bound to hyperthreads", "two to a socket", "sharing cores", "crowded"],
)
def test_ranks_divide_only_the_cores_that_they_share(monkeypatch, cpus_of_ranks, threads):
    own, *neighbours = map(frozenset, cpus_of_ranks)
    monkeypatch.setattr(limits, "allowed_cpus", lambda: own)
    assert limits.default_threads(neighbours) == threads


def test_ranks_divide_their_jobs_cpus(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "6")
    assert limits.default_threads([range(16)] * 2) == 2


def test_every_check_of_memory_knows_the_limit(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1034")  # 10 MiB more than the process holds
    start = {"rho": 0.5, "theta": 0}
    for attempt in (
        lambda: require_memory("the file", 11 * 2**20),
        lambda: sohx.Simulation(sohx.SOH(), sohx.Grid(400, 400), start, backend="numpy"),
        lambda: sohx.Simulation(sohx.SOH(), sohx.Grid(40, 40), start, backend="numpy").run(1, 1e-3),
    ):
        with pytest.raises(sohx.InputError, match="is free"):
            attempt()
