"""The cores and memory that this process may really use, in a container or a cluster's job too.

CMakeLists.txt runs this file alone, so it imports only the standard library.
"""

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_PROC = Path("/proc")
_CGROUP = Path("/sys/fs/cgroup")
# The cores of a job under Slurm, Grid Engine, PBS, Torque and LSF, which need not bind the process to them.
_ALLOCATIONS = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NSLOTS",
    "NCPUS",
    "PBS_NUM_PPN",
    "LSB_DJOB_NUMPROC",
)
# Version 1 of control groups writes "no limit" as a number near 2**63.
_NO_LIMIT = 2**60


def available_cores() -> int:
    """The cores that the process is allowed on, capped by its CPU quota and its job's allocation."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _control_groups("cpu"):
        quota = _numbers(group / "cpu.max") or [
            *_numbers(group / "cpu.cfs_quota_us"),
            *_numbers(group / "cpu.cfs_period_us"),
        ]
        if len(quota) == 2 and quota[0] > 0:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    return min([cores, *filter(None, map(environment_count, _ALLOCATIONS))])


def available_memory() -> float:
    """Bytes that can still be allocated: the least that the machine, container, job and ulimit leave."""
    groups = map(_group_room, _control_groups("memory"))
    return max(min(_machine_memory(), _job_room(), address_room(), *groups), 0)


def address_room() -> float:
    """Bytes that can still be mapped under `ulimit -v` and `ulimit -d`, whether or not they are then used."""
    room = math.inf
    if sys.platform == "linux":
        import resource

        for kind, field in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                room = min(room, limit - _process_bytes(field))
    return max(room, 0)


def environment_count(name: str) -> int:
    """The number in an environment variable, or the first of a list like OpenMP's. 0 if there is none."""
    first = os.environ.get(name, "").partition(",")[0].strip()
    return int(first) if first.isdecimal() else 0


def _machine_memory() -> float:
    memory = _table(_PROC / "meminfo")
    if "MemAvailable" in memory:
        return 1024 * (memory["MemAvailable"] + memory.get("SwapFree", 0))
    if hasattr(os, "sysconf"):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    # Windows does not overcommit, so an allocation that is too large fails by itself.
    return math.inf


def _group_room(group: Path) -> float:
    # Past memory.high a process is not killed, but is slowed almost to a halt.
    names = ("memory.max", "memory.high", "memory.limit_in_bytes")
    limits = [limit for name in names for limit in _numbers(group / name)]
    if not limits:
        return math.inf
    usage = _table(group / "memory.stat")
    # Version 1 also reports the least limit of the ancestors, which a container cannot see.
    limit = min(*limits, usage.get("hierarchical_memory_limit", _NO_LIMIT))
    # The page cache is given up on demand, except for shared memory and the files of a tmpfs.
    if "total_rss" in usage:
        used = usage["total_rss"] + usage.get("total_shmem", 0)
    else:
        used = usage.get("anon", 0) + usage.get("shmem", 0)
    return limit - used if limit < _NO_LIMIT else math.inf


def _job_room() -> float:
    """Slurm can enforce a job's memory by watching it, with no control group."""
    megabytes = environment_count("SLURM_MEM_PER_NODE") or (
        environment_count("SLURM_MEM_PER_CPU") * environment_count("SLURM_CPUS_ON_NODE")
    )
    return 2**20 * megabytes - _process_bytes("VmRSS") if megabytes else math.inf


def _process_bytes(field: str) -> int:
    return 1024 * _table(_PROC / "self/status").get(field, 0)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of the process's control group and its ancestors, in version 1 or 2."""
    for line in _text(_PROC / "self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            root = _CGROUP / controller if controllers else _CGROUP
            group = Path(path.lstrip("/"))
            yield from (root / folder for folder in (group, *group.parents))


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _numbers(path: Path) -> list[int]:
    return [int(word) for word in _text(path).split() if word.lstrip("-").isdigit()]


def _table(path: Path) -> dict[str, int]:
    rows = (line.split() for line in _text(path).splitlines())
    return {row[0].rstrip(":"): int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}
