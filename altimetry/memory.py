"""How much memory is left, so that work which cannot fit is refused before it starts."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

from altimetry.errors import InputError

TRIFLE_BYTES = 5e6  # less is not worth the look, which takes as long as reading a small file
_CGROUP_ROOT = Path("/sys/fs/cgroup")


def spare_bytes() -> int:
    """What this process may still take: the least that the machine, a container or batch job, and ulimit allow."""
    used = psutil.Process().memory_info()
    room = [limit - used.rss for limit in (psutil.virtual_memory().total, *_cgroup_limits_bytes())]
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        room += [] if limit == resource.RLIM_INFINITY else [limit - used.vms]
    return max(min(room), 0)


def require_memory(needed_bytes: float, work: str, cure: str) -> None:
    """Refuse some `work`, such as "big.nc: reading 9,000 x 9,000 nodes", that would not fit."""
    if needed_bytes > TRIFLE_BYTES and needed_bytes > (spare := spare_bytes()):
        needed, limit = _gigabytes(needed_bytes), _gigabytes(spare)
        raise InputError(f"{work} needs about {needed} of memory, and the limit here is {limit}. {cure}")


def _gigabytes(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.{2 if size_bytes < 1e10 else 0}f} GB"


def _cgroup_limits_bytes() -> list[int]:
    """The limits of this process's control group and of those above it, in either version of cgroups."""
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                name, own = "memory.limit_in_bytes" if controllers else "memory.max", Path(group.lstrip("/"))
                for folder in (own, *own.parents):
                    with suppress(OSError, ValueError):  # no such file, or "max"
                        limits.append(int((_CGROUP_ROOT / controllers / folder / name).read_text()))
    return limits
