"""How much more memory this process may take, under the tightest limit that applies to it."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

_ROOT = Path("/")


@dataclass(frozen=True)
class MemoryLimit:
    """`name` says what sets it. `used` is this process's share, counted as that limit counts."""

    name: str
    size: int
    used: int

    @property
    def free(self) -> int:
        return max(self.size - self.used, 0)


def tightest_limit(root: Path = _ROOT) -> MemoryLimit | None:
    """None on a system that tells of none."""
    return min(_limits(root), key=lambda limit: limit.free, default=None)


def return_free_memory() -> None:
    """glibc keeps what one thread has freed from the others, unless told to hand it back."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _limits(root: Path) -> Iterator[MemoryLimit]:
    if sys.platform == "win32":
        return
    import resource

    used = _usage(root)
    resident = used.get("VmRSS", 0)
    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    yield MemoryLimit("the machine's memory", machine, resident)
    for size in _cgroup_limits(root):
        yield MemoryLimit("the cgroup's memory limit", size, resident)
    for name, kind, counted in (
        ("ulimit -v", resource.RLIMIT_AS, "VmSize"),
        ("ulimit -d", resource.RLIMIT_DATA, "VmData"),
    ):
        if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield MemoryLimit(name, size, used.get(counted, 0))


def _usage(root: Path) -> dict[str, int]:
    fields = [line.split() for line in _lines(root / "proc/self/status") if line.startswith("Vm")]
    return {name.rstrip(":"): int(kibibytes) << 10 for name, kibibytes, *_ in fields}


def _cgroup_limits(root: Path) -> Iterator[int]:
    """Those of the process's group and all above it. A container sees its own group as the root."""
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, file = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        own = PurePosixPath(group.lstrip("/"))
        for folder in (own, *own.parents):
            lines = _lines(root / "sys/fs/cgroup" / mount / folder / file)
            yield from (int(text) for text in lines if text.isdigit())


def _lines(path: Path) -> list[str]:
    with suppress(OSError):
        return path.read_text(errors="replace").splitlines()
    return []
