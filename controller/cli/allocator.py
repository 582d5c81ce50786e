"""Planning makes and frees arrays of some megabytes all the time. glibc would fetch each anew from the kernel."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # mallopt's names for them.


def keep_freed_memory() -> None:
    """Saves about a seventh of the time that a large plan takes."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_TRIM_THRESHOLD, 256 << 20)
