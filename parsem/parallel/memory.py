"""How much more memory a rank may take: the machine's, a container's, a job's, the process's."""

import contextlib
import math
import os
import re
import resource
from collections.abc import Iterator
from pathlib import Path

from parsem.parallel.collective import smallest, total
from parsem.parallel.petsc import MPI, Comm

MIB = 2**20
PROC, CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")


def available_per_rank(comm: Comm) -> float:
    """In bytes, for the rank that is worst off, if those on a machine share equally. Collective."""
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    in_use, neighbours = total(machine, _kib(PROC / "self/status", "VmRSS") or 0.0), machine.size
    machine.Free()
    shared = min([_machine(), *_cgroups(), *(limit - in_use for limit in _job())])
    return max(smallest(comm, [shared / neighbours, *_process()]), 0.0)


def _machine() -> float:
    available = _kib(PROC / "meminfo", "MemAvailable")
    if available is not None:
        return available
    with contextlib.suppress(ValueError, OSError):
        return float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return math.inf


def _cgroups() -> Iterator[float]:
    """What each enclosing control group has left, if the file cache gives way."""
    for controllers, name in re.findall(r"^\d+:([^:]*):/(.*)$", _text(PROC / "self/cgroup"), re.M):
        if not controllers:
            root, limit_file, key = CGROUPS, "memory.max", "anon"
        elif "memory" in controllers.split(","):
            root, limit_file, key = CGROUPS / "memory", "memory.limit_in_bytes", "total_rss"
        else:
            continue
        for group in (Path(name), *Path(name).parents):
            limit = _text(root / group / limit_file).strip()
            if limit.isdigit():
                used = re.search(rf"^{key} (\d+)", _text(root / group / "memory.stat"), re.M)
                yield int(limit) - (int(used[1]) if used else 0)


def _job() -> Iterator[float]:
    """Slurm may enforce its limit by polling, without a control group."""
    per_node, per_cpu, cpus = (
        int(value) if (value := os.environ.get(f"SLURM_{name}", "")).isdigit() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    if limit := per_node or per_cpu * cpus:
        yield limit * MIB


def _process() -> Iterator[float]:
    for kind, key in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - (_kib(PROC / "self/status", key) or 0.0)


def _kib(path: Path, key: str) -> float | None:
    found = re.search(rf"^{key}:\s*(\d+) kB", _text(path), re.M)
    return 1024.0 * int(found[1]) if found else None


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
