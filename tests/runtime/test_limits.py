"""Limits on cores and memory, from files and variables as systemd, schedulers and containers set them."""

import os
import sys

import numpy as np
import pytest
from scipy import sparse

import spatialpanel as spn
from spatialpanel import _core
from spatialpanel._runtime import limits, progress, thread_count

UNLIMITED = "9223372036854771712\n"
TWO = {"proc/self/cgroup": "0::/job/step\n", "cgroup/job/step/memory.max": "max\n"}
ONE = {"proc/self/cgroup": "4:memory:/slurm/job_2/step_0\n1:cpu,cpuacct:/docker/abc\n"}
# Files, variables, and the bytes that they leave.
MEMORY = {
    "no limit": (ONE | {"cgroup/memory/memory.limit_in_bytes": UNLIMITED}, {}, 1024 * 64e6),
    "the page cache is free": (
        TWO
        | {"cgroup/job/memory.max": "4000000000", "cgroup/job/memory.stat": "anon 1000000000\nfile 25000"},
        {},
        3e9,
    ),
    "shared memory is not": (
        TWO | {"cgroup/job/memory.max": "4000", "cgroup/job/memory.stat": "anon 1000\nfile 2600\nshmem 2500"},
        {},
        500,
    ),
    "MemoryHigh": (TWO | {"cgroup/job/memory.max": "9000", "cgroup/job/memory.high": "4000"}, {}, 4000),
    "past MemoryHigh": (
        TWO | {"cgroup/job/memory.high": "4000", "cgroup/job/memory.stat": "anon 4100"},
        {},
        0,
    ),
    "a container that sees only its own group": (
        ONE
        | {
            "cgroup/memory/memory.limit_in_bytes": "4000",
            "cgroup/memory/memory.stat": "total_cache 2500\ntotal_rss 1000\ntotal_shmem 200",
        },
        {},
        2800,
    ),
    "a hidden ancestor": (
        ONE
        | {
            "cgroup/memory/memory.limit_in_bytes": UNLIMITED,
            "cgroup/memory/memory.stat": "hierarchical_memory_limit 4000\ntotal_rss 1000",
        },
        {},
        3000,
    ),
    "Slurm's group for the job": (
        ONE
        | {
            "cgroup/memory/slurm/job_2/step_0/memory.limit_in_bytes": UNLIMITED,
            "cgroup/memory/slurm/job_2/memory.limit_in_bytes": "4000",
            "cgroup/memory/slurm/job_2/memory.stat": "total_rss 1000",
        },
        {},
        3000,
    ),
    "--mem": ({"proc/self/status": "VmRSS: 1024 kB"}, {"SLURM_MEM_PER_NODE": "100"}, 99 * 2**20),
    "--mem=0": ({}, {"SLURM_MEM_PER_NODE": "0"}, 1024 * 64e6),
    "--mem-per-cpu": ({}, {"SLURM_MEM_PER_CPU": "100", "SLURM_CPUS_ON_NODE": "4"}, 400 * 2**20),
}
THREADS = [
    ({}, {}, 192),
    (TWO | {"cgroup/job/cpu.max": "250000 100000", "cgroup/job/step/cpu.max": "max 100000"}, {}, 3),
    (ONE | {"cgroup/cpu/cpu.cfs_quota_us": "250000", "cgroup/cpu/cpu.cfs_period_us": "100000"}, {}, 3),
    (ONE | {"cgroup/cpu/cpu.cfs_quota_us": "-1", "cgroup/cpu/cpu.cfs_period_us": "100000"}, {}, 192),
    ({}, {"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "16"}, 4),
    ({}, {"NSLOTS": "8", "OMP_NUM_THREADS": "12"}, 8),
    ({}, {"NSLOTS": "8", "OMP_NUM_THREADS": "3,2"}, 3),
    ({}, {"OMP_NUM_THREADS": "500"}, 192),
    ({}, {"OMP_NUM_THREADS": "", "NSLOTS": "0", "NCPUS": "all"}, 192),
    *[({}, {name: "5"}, 5) for name in ("SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC")],
]


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Lays out a machine of 192 cores and 64 GB."""

    def lay_out(files, variables):
        for name, text in {"proc/meminfo": "MemAvailable: 64000000 kB\n", **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        monkeypatch.setattr(limits, "_PROC", tmp_path / "proc")
        monkeypatch.setattr(limits, "_CGROUP", tmp_path / "cgroup")
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(192), raising=False)
        for name in list(os.environ):
            if name in limits._ALLOCATIONS or name.startswith(("SLURM_", "OMP_")):
                monkeypatch.delenv(name)
        for name, value in variables.items():
            monkeypatch.setenv(name, value)

    return lay_out


@pytest.mark.parametrize(("files", "variables", "expected"), MEMORY.values(), ids=MEMORY)
def test_the_memory_that_is_left(files, variables, expected, machine):
    machine(files, variables)
    assert limits.available_memory() == expected


@pytest.mark.parametrize(("files", "variables", "expected"), THREADS)
def test_the_default_number_of_threads(files, variables, expected, machine):
    machine(files, variables)
    assert (thread_count(None), thread_count(7)) == (expected, 7)


def test_show_versions(machine, capsys):
    machine(TWO | {"cgroup/job/memory.high": "4000000000"}, {"NSLOTS": "8", "OMP_NUM_THREADS": "3"})
    spn.show_versions()
    lines = {" ".join(line.split()) for line in capsys.readouterr().out.splitlines()}
    assert {f"spatialpanel {spn.__version__}", f"numpy {np.__version__}"} <= lines
    assert {"Cores 8", "Default threads 3", "Available memory 4.0 GB"} <= lines


def test_fill_is_refused_from_the_symbolic_analysis():
    # Links between distant units make a small matrix with a nearly dense factor.
    links = sparse.random_array((3000, 3000), density=0.003, random_state=0)
    lower = sparse.csr_array(sparse.tril(links + links.T + sparse.eye_array(3000)))
    pattern = lower.indptr.astype(np.int32), lower.indices.astype(np.int32)
    with pytest.raises(_core.TooLarge) as refusal:
        _core.Cholesky(*pattern, _core.Context(1, 1e7))
    _core.Cholesky(*pattern, _core.Context(1, refusal.value.args[0]))


@pytest.mark.parametrize("terminal", [False, True])
def test_the_progress_bar_shows_only_on_a_terminal(terminal, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with progress.progress_bar("Fitting") as bar:
        bar.update()
    assert ("Fitting" in capsys.readouterr().err) == terminal
