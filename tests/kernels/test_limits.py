"""Containers' limits on cores and memory, from files laid out as Linux lays them out."""

import os
import sys

import numpy as np
import pytest
from scipy import sparse

from spatialpanel import _core
from spatialpanel._runtime import limits, progress

VERSIONS = {
    "two": {
        "proc/self/cgroup": "0::/job/step\n",
        "cgroup/job/cpu.max": "250000 100000\n",
        "cgroup/job/memory.max": "4000000000\n",
        "cgroup/job/memory.stat": "anon 1000000000\nfile 2500000000\n",
        "cgroup/job/step/cpu.max": "max 100000\n",
        "cgroup/job/step/memory.max": "max\n",
    },
    "one": {
        "proc/self/cgroup": "4:memory:/docker/abc\n1:cpu,cpuacct:/docker/abc\n",
        "cgroup/cpu/cpu.cfs_quota_us": "250000\n",
        "cgroup/cpu/cpu.cfs_period_us": "100000\n",
        "cgroup/memory/memory.limit_in_bytes": "4000000000\n",
        "cgroup/memory/memory.stat": "total_cache 2500000000\ntotal_rss 1000000000\n",
    },
}


@pytest.mark.parametrize("version", VERSIONS)
def test_a_containers_limits_are_counted(version, tmp_path, monkeypatch):
    for name, text in {"proc/meminfo": "MemAvailable: 64000000 kB\n", **VERSIONS[version]}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(limits, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(limits, "_CGROUP", tmp_path / "cgroup")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (limits.available_cores(), limits.available_memory()) == (3, 3e9)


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
