"""Keeping a long-running process small."""

import ctypes
import os
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from malloc.h
_OWN_MAPPING_BYTES, _SPARE_BYTES = 6 << 20, 16 << 20
"""The store works on a few megabytes at a time. Getting those afresh each time would cost more than the work."""


def return_freed_memory() -> None:
    """Call before PyArrow is imported. Otherwise each thread that has ever answered a large query keeps its heap."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 2)
        mallopt(_M_MMAP_THRESHOLD, _OWN_MAPPING_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _SPARE_BYTES)
