"""Planning makes and frees arrays of some megabytes all the time. glibc would fetch each anew from the kernel."""

import ctypes
import platform

# mallopt's numbers for its parameters.
_TRIM_THRESHOLD = -1
_MMAP_THRESHOLD = -3

_MIB = 1 << 20


def keep_freed_memory() -> None:
    """Have glibc reuse what is freed. That saves about a seventh of the time that a large plan takes."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_MMAP_THRESHOLD, 32 * _MIB)
        libc.mallopt(_TRIM_THRESHOLD, 256 * _MIB)
