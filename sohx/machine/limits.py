"""How much of this machine a process may use, within the limits of its container and of its Slurm job."""

import math
import os
import re
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from pathlib import Path, PurePosixPath

import psutil

from sohx.arguments import integer

_ROOT = Path("/")
_MEBIBYTE = 2**20  # Slurm's unit
# For cgroups v2 and v1: the limit, the usage, and how memory.stat marks the totals of a whole subtree.
_MEMORY_FILES = [
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
]

Neighbours = Sequence[Collection[int]]  # the CPUs on which each other rank of this machine may run


def free_memory() -> int:
    """How many more bytes this process, and the ranks beside it, can take."""
    return max(0, min([psutil.virtual_memory().available, *_cgroup_room(), *_slurm_room()]))


def allowed_cpus() -> frozenset[int]:
    """The CPUs on which this process may run. A core with hyperthreads counts as several."""
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def cpu_share(neighbours: Neighbours = ()) -> Fraction:
    """How many CPUs this process has to itself. Under 1, it must take turns with its neighbours."""
    for_all = [*_cgroup_cpus(), *_counts("SLURM_CPUS_ON_NODE")]
    shares = [Fraction(cpus, 1 + len(neighbours)) for cpus in for_all]
    return min([_share(allowed_cpus(), neighbours), *shares, *map(Fraction, _counts("SLURM_CPUS_PER_TASK"))])


def default_threads(neighbours: Neighbours = ()) -> int:
    """What the environment asks for, or else a thread for each core that this process has to itself."""
    if text := os.environ.get("SOHX_THREADS"):
        return integer("SOHX_THREADS", int(text) if text.isdecimal() else text, at_least=1)
    if asked := _counts("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        return asked[0]
    own = allowed_cpus()
    core_of = {cpu: _core_of(cpu) for cpu in own.union(*neighbours)}
    cores, *others = ({core_of[cpu] for cpu in cpus} for cpus in (own, *neighbours))
    return max(1, math.floor(min(_share(cores, others), cpu_share(neighbours))))


def _share(own: Collection[int], others: Neighbours) -> Fraction:
    """Each CPU, or core, is split evenly among those who may run on it."""
    return sum((Fraction(1, 1 + sum(each in other for other in others)) for each in own), Fraction())


def _core_of(cpu: int) -> int:
    """A core goes by the first of its hyperthreads. Only Linux says which they are."""
    siblings = _text(_ROOT / f"sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list")
    if first := re.match(r"\d+", siblings):
        return int(first[0])
    return cpu % (psutil.cpu_count(logical=False) or os.cpu_count() or 1)


def _counts(*variables: str) -> list[int]:
    """The values of those environment variables that hold a positive whole number."""
    texts = [os.environ.get(variable, "") for variable in variables]
    return [int(text) for text in texts if text.isdecimal() and int(text)]


def _slurm_room() -> list[int]:
    """Not every cluster holds a job to its memory by a cgroup: some watch it, and kill it."""
    cpus = _counts("SLURM_CPUS_ON_NODE", "SLURM_CPUS_PER_TASK") or [1]
    limits = _counts("SLURM_MEM_PER_NODE") or [each * cpus[0] for each in _counts("SLURM_MEM_PER_CPU")]
    return [limit * _MEBIBYTE - psutil.Process().memory_info().rss for limit in limits]


def _cgroup_room() -> Iterator[int]:
    """What each limit leaves. Cached files count as used, but the kernel gives them up on demand."""
    for folder in _cgroups("memory"):
        stat = {name: int(n) for name, n in re.findall(r"(\w+) (\d+)", _text(folder / "memory.stat"))}
        for limit_file, usage_file, prefix in _MEMORY_FILES:
            limits = [int(word) for word in _words(folder / limit_file) if word.isdecimal()]
            usage = sum(int(word) for word in _words(folder / usage_file) if word.isdecimal())
            files = stat.get(f"{prefix}active_file", 0) + stat.get(f"{prefix}inactive_file", 0)
            for limit in limits:
                # In v1, this also tells of limits above the part of the tree that a container is shown.
                yield min(limit, stat.get("hierarchical_memory_limit", limit)) - max(0, usage - files)


def _cgroup_cpus() -> Iterator[int]:
    """Each quota of processor time, rounded up to whole CPUs. No quota reads "max" in v2, and −1 in v1."""
    for folder in _cgroups("cpu"):
        words = _words(folder / "cpu.max") or _words(
            folder / "cpu.cfs_quota_us", folder / "cpu.cfs_period_us"
        )
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            yield math.ceil(int(words[0]) / int(words[1]))


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of those above it, all of whose limits hold."""
    groups = re.findall(r"^\d+:([^:]*):(.*)$", _text(_ROOT / "proc/self/cgroup"), re.MULTILINE)
    mounts = re.findall(
        r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$",
        _text(_ROOT / "proc/self/mountinfo"),
        re.MULTILINE,
    )
    for controllers, path in groups:
        group = PurePosixPath(path)
        for top, mount_point, kind, options in mounts:
            in_v1 = controller in controllers.split(",") and controller in options.split(",")
            if in_v1 or (kind == "cgroup2" and not controllers):
                # A container is often shown only its own part of the tree, from `top` down.
                inside = group.relative_to(top) if group.is_relative_to(top) else PurePosixPath()
                yield from (_ROOT / mount_point.lstrip("/") / part for part in (inside, *inside.parents))


def _words(*paths: Path) -> list[str]:
    return [word for path in paths for word in _text(path).split()]


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8", "replace")
    except OSError:
        return ""
