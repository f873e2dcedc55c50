"""The stated limits. docs/limits.md lists them for users."""

from __future__ import annotations

import os
import sys
from contextlib import suppress

from .errors import LimitError

MAX_DIGITS = 1000
MAX_DETECTION_ORDER = 20
MAX_ORDER = 1000
MAX_EXPONENT = 300
MAX_NUMBER_LENGTH = 4000
MAX_DISTANCE = 10**5
MAX_SERIES_TIME = 10**5
MIN_RATE_EXPONENT, MAX_RATE_EXPONENT = -30, 12
MAX_POINTS = 10**7

_CGROUP_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def machine_memory() -> int:
    """Bytes that this process may use; 8 GB where the system does not say."""
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    if sys.platform == "win32":
        import ctypes

        kilobytes = ctypes.c_ulonglong()
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        sizes.append(1024 * kilobytes.value)
    for name in _CGROUP_FILES:
        with suppress(OSError, ValueError), open(name) as file:
            sizes.append(int(file.read()))
    with suppress(ImportError):
        import resource

        sizes.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((size for size in sizes if size > 0), default=8 * 10**9)


def require_memory(size: float, what: str) -> None:
    """Refuse work that needs `size` bytes if that is over 3/4 of the machine's memory."""
    if size > 10**8 and size > (limit := 0.75 * machine_memory()):
        raise LimitError(
            f"{what} would need about {size / 1e9:.3g} GB of memory; "
            f"the limit on this machine is {limit / 1e9:.3g} GB"
        )
